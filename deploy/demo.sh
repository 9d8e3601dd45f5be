#!/bin/sh
# Sets up .venv and runs `ifms demo`, with any arguments given.
set -eu
cd "$(dirname "$0")/.."
. deploy/venv.sh
use_venv .
exec ifms demo "$@"
