#!/bin/bash
# Builds dist/ifms_VERSION_ARCH.deb, which holds the program and every Python library that it needs.
#
#   deploy/build-deb.sh                  for this computer's processor
#   deploy/build-deb.sh --arch arm64     for a 64-bit Raspberry Pi, on any computer
#
#   --python PROGRAM   a Python of the station's version (default: /usr/bin/python3)
#   --revision N       the package's revision (default: the number of commits, so that a later build upgrades)
#   --out FOLDER       instead of dist/
set -euo pipefail
umask 022

fail() {
    echo "build-deb.sh: $*" >&2
    exit 2
}

here=$(dirname "$(realpath "$0")")
source=$(dirname "$here")
command -v dpkg-deb >/dev/null || fail "dpkg-deb is missing. Build on Debian, or in a Debian container."
arch=$(dpkg --print-architecture)
python=/usr/bin/python3
revision=$(git -C "$source" rev-list --count HEAD 2>/dev/null || echo 1)
out=$source/dist
while (($#)); do
    case $1 in
    --arch) arch=${2-} ;;
    --python) python=${2-} ;;
    --revision) revision=${2-} ;;
    --out) out=${2-} ;;
    -h | --help) sed -n '2,9s/^# \?//p' "$0" && exit ;;
    *) fail "$1 is not an option. See --help." ;;
    esac
    [[ -n ${2-} ]] || fail "$1 needs a value. See --help."
    shift 2
done
case $arch in
amd64 | x86_64) arch=amd64 machine=x86_64 ;;
arm64 | aarch64) arch=arm64 machine=aarch64 ;;
*) fail "the libraries have no builds for $arch. Give --arch amd64 or --arch arm64." ;;
esac
[[ $revision =~ ^[0-9]+$ ]] || fail "--revision $revision is not a whole number."
minor=$("$python" -c 'import sys; print(sys.version_info.minor)') || fail "$python does not run. Give --python."
((minor >= 11)) || fail "$python is older than Python 3.11. Give --python."
python3 -m pip --version >/dev/null 2>&1 || fail "pip is missing. On Debian: sudo apt install python3-pip"
version=$(sed -n 's/^__version__ = "\(.*\)"$/\1/p' "$source/ifms_daemon/__init__.py")-$revision

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
lib=$root/usr/lib/ifms
packages=$lib/lib/python3.$minor/site-packages

add_libraries() {
    local pip=(python3 -m pip --quiet --disable-pip-version-check) platforms=()
    for tag in manylinux2014 manylinux_2_{17..28}; do
        platforms+=(--platform "${tag}_$machine")
    done
    "${pip[@]}" wheel --no-deps --wheel-dir "$work" "$source"
    "${pip[@]}" install --root-user-action ignore --no-warn-conflicts --no-compile --only-binary :all: \
        --python-version "3.$minor" "${platforms[@]}" --target "$packages" "$work"/*.whl
    rm -rf "${packages:?}"/{bin,pyarrow/include} "$packages"/*.dist-info/direct_url.json
    find "$packages" -type d -name tests -regex '.*/site-packages/\(scipy\|pyarrow\|matplotlib\)/.*' -prune \
        -exec rm -rf {} +
    # The service may not write here, and would otherwise compile everything again at each start.
    "$python" -m compileall -qq -j 0 -s "$root" -p / "$packages"
}

# A virtual environment made by hand needs neither pip nor python3-venv on the station.
add_program() {
    mkdir -p "$lib/bin"
    printf 'home = /usr/bin\ninclude-system-site-packages = false\n' >"$lib/pyvenv.cfg"
    ln -s "/usr/bin/python3.$minor" "$lib/bin/python"
    printf '#!/usr/lib/ifms/bin/python -P\nfrom ifms_daemon.cli.main import main\n\nraise SystemExit(main())\n' \
        >"$lib/bin/ifms"
    chmod 755 "$lib/bin/ifms"
    install -D -m 755 "$here/debian/ifms" "$root/usr/bin/ifms"
}

add_system_files() {
    mkdir -p "$root/lib/systemd/system" "$root/usr/share/doc/ifms"
    sed 's#/opt/ifms/current/#/usr/lib/ifms/#' "$here/ifms.service" >"$root/lib/systemd/system/ifms.service"
    install -D -m 644 -t "$root/lib/udev/rules.d" "$here"/*.rules
    install -D -m 644 "$here/journald.conf" "$root/usr/lib/systemd/journald.conf.d/90-ifms.conf"
    cp -r "$source/README.md" "$source/docs" "$root/usr/share/doc/ifms/"
    chmod -R u=rwX,go=rX "$root"
}

add_control() {
    install -D -m 755 -t "$root/DEBIAN" "$here"/debian/{postinst,prerm,postrm}
    (cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum) >"$root/DEBIAN/md5sums"
    cat >"$root/DEBIAN/control" <<CONTROL
Package: ifms
Version: $version
Architecture: $arch
Maintainer: The IFMS project
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: python3.$minor, libc6 (>= 2.28), libstdc++6, zlib1g, passwd
Section: science
Priority: optional
Description: Ice Force Measurement System
 Reads the strain gauges of an ice-load plate from a data logger, works out
 the ice pressure, and sends it to MQTT and InfluxDB.
CONTROL
}

add_libraries
add_program
add_system_files
add_control
mkdir -p "$out"
dpkg-deb --root-owner-group -Zzstd -z6 --build "$root" "$out/ifms_${version}_$arch.deb" >/dev/null
echo "$out/ifms_${version}_$arch.deb"
