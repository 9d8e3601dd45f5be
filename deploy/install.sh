#!/bin/bash
# Installs IFMS as a service on Debian 12 or 64-bit Raspberry Pi OS. Run it again to upgrade:
# settings, secrets and data are kept, and the old release logs on until the new one is ready.
#
#   sudo deploy/install.sh [--station ID] [WHEEL]   this checkout, or a wheel
#   sudo deploy/install.sh --rollback               back to the release before
#   deploy/install.sh --root FOLDER                 into a scratch root; nothing is started
set -euo pipefail
umask 022

fail() {
    echo "install.sh: $*" >&2
    exit 2
}

here=$(dirname "$(realpath "$0")")
source=$(dirname "$here")
root=''
station=${HOSTNAME%%.*}
rollback=false
while (($#)); do
    case $1 in
    --root | --station)
        [[ -n ${2-} ]] || fail "$1 needs a value. See --help."
        if [[ $1 == --root ]]; then root=$(realpath -m "$2"); else station=$2; fi
        shift
        ;;
    --rollback) rollback=true ;;
    -h | --help) sed -n '2,7s/^# \?//p' "$0" && exit ;;
    *.whl) source=$(realpath -e "$1") || fail "$1 is not there. Check the path." ;;
    *) fail "$1 is neither an option nor a wheel. See --help." ;;
    esac
    shift
done
opt=$root/opt/ifms
etc=$root/etc/ifms
[[ -n $root || $EUID == 0 ]] || fail "this needs root. Run it with sudo."

has_systemd() { [[ -z $root && -d /run/systemd/system ]]; }

prepare_host() {
    [[ $(getconf LONG_BIT) == 64 ]] || fail "this system is 32-bit, for which pyarrow has no build. Use a 64-bit one."
    if [[ -z $root ]] && ! python3 -c 'import ensurepip' 2>/dev/null; then
        apt-get update
        apt-get install --yes python3-venv
    fi
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or later is needed."
    mkdir -p "$opt/releases" "$root/etc/sysusers.d"
    printf 'u ifms - "Ice Force Measurement System" /var/lib/ifms\nm ifms dialout\n' >"$root/etc/sysusers.d/ifms.conf"
    if [[ $EUID == 0 ]]; then
        systemd-sysusers --root "${root:-/}" ifms.conf
    fi
}

build_release() {
    release=$(mktemp -d "$opt/releases/$(date -u +%Y%m%dT%H%M%SZ)-XXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    python3 -m venv "$release"
    "$release/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir "$source"
}

write_settings() {
    mkdir -p "$etc/credentials" "$root/var/lib/ifms"
    chmod 700 "$etc/credentials"
    for name in logger_password mqtt_password influxdb_password influxdb_token notify_urls notify_critical_urls; do
        [[ -e $etc/credentials/$name ]] || install -m 600 /dev/null "$etc/credentials/$name"
    done
    if [[ ! -e $etc/config.toml ]]; then
        said=$("$release/bin/ifms" init --config "$etc/config.toml" --station="$station" \
            --port /dev/ifms-logger --data-dir "$root/var/lib/ifms" 2>&1) || fail "$said"
        chmod 640 "$etc/config.toml"
    fi
    if [[ $EUID == 0 ]]; then
        local owner
        owner=$(awk -F: '$1 == "ifms" { print $3 ":" $4 }' "$root/etc/passwd")
        chown "0:${owner#*:}" "$etc/config.toml"
        chown "$owner" "$root/var/lib/ifms"
    fi
    chmod 770 "$root/var/lib/ifms"
}

check_settings() {
    CREDENTIALS_DIRECTORY=$etc/credentials "$1/bin/python" -P - "$etc/config.toml" <<'PYTHON' ||
import pathlib, sys
from drivers.errors import InputError
from ifms_daemon.settings.load import load_settings
try:
    load_settings(pathlib.Path(sys.argv[1]))
except InputError as error:
    sys.exit(str(error))
PYTHON
        fail "that release can't read the settings, so the service was left as it is."
}

write_system_files() {
    local rules=$root/etc/udev/rules.d journal=$root/etc/systemd/journald.conf.d/90-ifms.conf
    mkdir -p "$root/etc/systemd/system" "$rules" "$root/usr/local/bin"
    install -m 644 "$here/ifms.service" "$root/etc/systemd/system/"
    [[ -e $rules/70-ifms-logger.rules ]] || install -m 644 "$here/70-ifms-logger.rules" "$rules/"
    install -m 644 "$here/71-ifms-logger-reserved.rules" "$rules/"
    if [[ ! -e $journal ]]; then
        install -D -m 644 "$here/journald.conf" "$journal"
        if has_systemd; then
            { systemctl restart systemd-journald && journalctl --flush; } || true
        fi
    fi
    # The package may have left a link here, which must not be written through.
    rm -f "$root/usr/local/bin/ifms"
    cat >"$root/usr/local/bin/ifms" <<WRAPPER
#!/bin/bash
# The installed release, with the service's settings, and its secrets for those who may read them.
etc=${etc@Q}
export IFMS_CONFIG=\${IFMS_CONFIG:-\$etc/config.toml}
[[ -r \$etc/credentials ]] && export CREDENTIALS_DIRECTORY=\$etc/credentials
exec ${opt@Q}/current/bin/ifms "\$@"
WRAPPER
    chmod 755 "$root/usr/local/bin/ifms"
    systemctl --root "${root:-/}" --quiet enable ifms.service
}

# Points the link $1 at the release $2.
# A link is replaced in one step, and only once its release is on the disk: a power cut leaves one that runs.
point() {
    ln -sfn "$2" "$opt/next"
    sync --file-system "$opt"
    mv -T "$opt/next" "$opt/$1"
}

switch_to() {
    local old
    old=$(readlink "$opt/current" || true)
    point current "$1"
    if has_systemd; then
        systemctl daemon-reload
        { udevadm control --reload && udevadm trigger --subsystem-match=tty; } || true
        if ! systemctl restart ifms.service; then
            [[ -n $old ]] || fail "the service did not start. See: journalctl -u ifms"
            point current "$old"
            systemctl restart ifms.service || true
            fail "the service did not start, so the release before is back. See: journalctl -u ifms"
        fi
    fi
    [[ -z $old ]] || point previous "$old"
    for each in "$opt"/releases/*; do
        [[ $each -ef $opt/current || $each -ef $opt/previous ]] || rm -rf "$each"
    done
}

mkdir -p "$opt"
exec 9<"$opt"
flock --nonblock 9 || fail "another install is under way. Wait for it to end."

if $rollback; then
    [[ -e $opt/previous ]] || fail "there is no earlier release to go back to."
    check_settings "$opt/previous"
    switch_to "$(readlink "$opt/previous")"
else
    prepare_host
    build_release
    write_settings
    check_settings "$release"
    write_system_files
    trap - EXIT
    switch_to "releases/${release##*/}"
fi
echo "$("$opt/current/bin/ifms" --version) is installed$(has_systemd && echo ' and running')."
echo "Its settings are in $etc/config.toml. After a change: sudo ifms check && sudo systemctl restart ifms"
