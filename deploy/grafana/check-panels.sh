#!/bin/bash
# Checks what the stat panels display, with Grafana's own library of the version in ../shore/compose.yaml. Needs npm.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
version=$(sed -n 's|.*image: grafana/grafana:||p' "$here/../shore/compose.yaml" | sort -u)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

npm install --prefix . --silent --no-package-lock --no-audit --no-fund --ignore-scripts \
    "@grafana/data@$version" jsdom@26.1.0 react@18.3.1 react-dom@18.3.1
cp "$here/check-panels.mjs" .
node check-panels.mjs "$here/dashboards"
