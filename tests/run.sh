#!/bin/sh
# Sets up .venv and runs the tests. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
. deploy/venv.sh
use_venv '.[test]'
# The tests start hundreds of processes, and each would otherwise compile the sources again.
unset PYTHONDONTWRITEBYTECODE
# Many tests wait on servers and on the emulated logger's clock, so there are more workers than cores.
exec pytest --numprocesses 4 --dist worksteal "$@"
