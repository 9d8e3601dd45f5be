# shellcheck shell=sh
# Sourced from the checkout's root. `use_venv TARGET` installs TARGET into .venv unless it is there already.

use_venv() {
    if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "IFMS needs Python 3.11 or later as python3." >&2
        exit 2
    fi
    if [ ! -x .venv/bin/pip ] && ! python3 -m venv --clear .venv; then
        echo "Python could not make a virtual environment. On Debian: sudo apt install python3-venv" >&2
        exit 2
    fi
    wanted="$1 $(cksum <pyproject.toml)"
    if ! grep -qsxF "$wanted" .venv/installed; then
        echo "Installing IFMS into .venv ..." >&2
        .venv/bin/pip install --quiet --disable-pip-version-check --editable "$1"
        echo "$wanted" >>.venv/installed
    fi
    PATH="$PWD/.venv/bin:$PATH"
}
