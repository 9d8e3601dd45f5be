#!/bin/sh
# Run by Compose as root before a service starts. Each image has a user of its own, who can't read the private
# files in secrets/. This copies them into a volume that only that service mounts, for that user alone.
#
#   copy-secrets.sh USER FROM TO
set -eu
umask 077
cp -R "$2"/. "$3"
chown -R "$1" "$3"
chmod -R u=rwX,go= "$3"
