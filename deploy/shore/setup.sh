#!/bin/bash
# Makes the shore side's passwords and certificate, and an account for each station. What exists is kept.
#
#   ./setup.sh HOST [STATION...]    HOST is the name or IPv4 address by which stations reach this computer
set -euo pipefail
cd "$(dirname "$0")"
umask 022

fail() {
    echo "setup.sh: $*" >&2
    exit 2
}

[[ ${1-} =~ ^[[:alnum:]][[:alnum:].-]*$ ]] || fail "give this computer's name or address: ./setup.sh HOST [STATION...]"
host=$1
shift
for station; do
    [[ $station =~ ^[[:alnum:]_][[:alnum:]_.-]{0,63}$ && $station != operator ]] ||
        fail "'$station' can't name a station's account. Use letters, digits and _.- in station.id."
done
secret() { openssl rand -hex 16; }

# Only its owner may enter secrets/. The folders in it are mounted for the containers' own users to read.
mkdir -p secrets/{tls,accounts,stations}
chmod 700 secrets

if [[ ! -e .env ]]; then
    install -m 600 /dev/stdin .env <<ENV
SHORE_HOST=$host
GRAFANA_ADMIN_PASSWORD=$(secret)
MQTT_OPERATOR_PASSWORD=$(secret)
INFLUXDB_ADMIN_PASSWORD=$(secret)
INFLUXDB_STATION_PASSWORD=$(secret)
INFLUXDB_GRAFANA_PASSWORD=$(secret)

# Who gets the alerts (several are parted by ;), and the mail server that sends them, as HOST:PORT.
ALERT_EMAIL=
SMTP_HOST=
SMTP_USER=
SMTP_PASSWORD=
SMTP_FROM=
ENV
fi
setting() { sed -n "s/^$1=//p" .env; }

# The authority is kept, so that a new certificate for another HOST needs no visit to the stations.
certify() {
    local noise
    noise=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 7300 "$@" 2>&1) || fail "$noise"
}
if [[ ! -e secrets/tls/ca.crt ]]; then
    certify -subj "/CN=IFMS shore authority" -addext keyUsage=critical,keyCertSign \
        -keyout secrets/ca.key -out secrets/tls/ca.crt
fi
if [[ ! -e secrets/tls/server.crt || $(setting SHORE_HOST) != "$host" ]]; then
    if [[ $host =~ ^[0-9.]+$ ]]; then name=IP:$host; else name=DNS:$host; fi
    certify -subj "/CN=IFMS shore" -CA secrets/tls/ca.crt -CAkey secrets/ca.key \
        -addext "subjectAltName=$name,DNS:influxdb" -addext basicConstraints=CA:FALSE \
        -keyout secrets/tls/server.key -out secrets/tls/server.crt
    chmod 644 secrets/tls/server.key
    sed -i "s/^SHORE_HOST=.*/SHORE_HOST=$host/" .env
fi

for station; do
    folder=secrets/stations/$station
    mkdir -p "$folder"
    [[ -e $folder/mqtt_password ]] || secret | install -m 600 /dev/stdin "$folder/mqtt_password"
    setting INFLUXDB_STATION_PASSWORD | install -m 600 /dev/stdin "$folder/influxdb_password"
    cp secrets/tls/ca.crt "$folder/shore-ca.crt"
    cat >"$folder/sinks.toml" <<TOML

[mqtt]
host = "$host"
port = 8883
username = "$station"
ca_file = "shore-ca.crt"

[influxdb]
url = "https://$host:8086"
database = "ifms"
username = "station"
ca_file = "shore-ca.crt"
TOML
    echo "$folder holds what the station needs."
done

# Mosquitto's salted SHA-512 form, made here so that this computer needs no Mosquitto of its own.
account() {
    local salt hash
    salt=$(openssl rand -base64 12)
    hash=$({ printf %s "$2" && openssl base64 -d <<<"$salt"; } | openssl sha512 -binary | openssl base64 -A)
    echo "$1:\$6\$$salt\$$hash"
}
shopt -s nullglob
{
    account operator "$(setting MQTT_OPERATOR_PASSWORD)"
    for folder in secrets/stations/*; do
        account "${folder##*/}" "$(<"$folder/mqtt_password")"
    done
} >secrets/accounts/passwords

echo "Fill in ALERT_EMAIL and SMTP_* in .env, then: docker compose up -d"
echo "If it already runs: docker compose restart"
