#!/bin/bash
# Checks the dashboards against Grafana's own schema, of the version in ../shore/compose.yaml. Needs npm.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
version=$(sed -n 's|.*image: grafana/grafana:||p' "$here/../shore/compose.yaml" | sort -u)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

npm install --prefix . --silent --no-package-lock --no-audit --no-fund --ignore-scripts \
    "@grafana/schema@$version" typescript@5.9.2
cp "$here/schema.ts" .
(($#)) || set -- "$here"/dashboards/*.json
for file; do
    # TypeScript finds a misspelt key only in a literal.
    {
        printf 'import type { Checked } from "./schema"; export const dashboard: Checked = '
        cat "$file"
    } >"$(basename "$file" .json).dashboard.ts"
done
node_modules/.bin/tsc --noEmit --strict --skipLibCheck --module preserve --target es2022 ./*.dashboard.ts
echo "$# dashboards fit the schema of Grafana $version."
