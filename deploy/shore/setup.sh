#!/bin/bash
# Makes the shore side's passwords and certificate, and an account for each station. What exists is kept,
# but a certificate that has under 500 days left is renewed. So run it each autumn.
#
#   ./setup.sh HOST [STATION...]    HOST is the name or IPv4 address by which stations reach this computer
set -euo pipefail
cd "$(dirname "$0")"
umask 077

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

# Every secret is for its owner alone. Compose gives each container a copy, through copy-secrets.sh.
mkdir -p secrets/{tls,accounts,stations}
chmod -R go= secrets

if [[ ! -e .env ]]; then
    install -m 600 /dev/stdin .env <<ENV
SHORE_HOST=$host
GRAFANA_ADMIN_PASSWORD=$(secret)
MQTT_OPERATOR_PASSWORD=$(secret)
INFLUXDB_ADMIN_PASSWORD=$(secret)
INFLUXDB_STATION_PASSWORD=$(secret)
INFLUXDB_GRAFANA_PASSWORD=$(secret)

# Who gets the alerts (several are parted by ;), and the mail server that sends them, as HOST:PORT.
# Keep the single quotes: without them, Compose cuts a value short at a \$. Write a ' inside them as \'.
ALERT_EMAIL=''
SMTP_HOST=''
SMTP_USER=''
SMTP_PASSWORD=''
SMTP_FROM=''
ENV
fi

# Compose takes a $ outside single quotes for the start of a variable, and so cuts the password short.
quote_passwords() {
    local line name value
    while IFS= read -r line || [[ -n $line ]]; do
        line=${line%$'\r'}
        name=${line%%=*}
        value=${line#*=}
        # With $$ or \$, someone has escaped it already.
        if [[ $name =~ ^[A-Z_]+_PASSWORD$ && $value == *\$* && $value != \'* && ! $value =~ [\\$]\$ ]]; then
            [[ $value != \"*\" ]] || value=${value:1:-1}
            line="$name='${value//\'/\\\'}'"
            echo "$name holds a \$, so it now stands in single quotes." >&2
        fi
        printf '%s\n' "$line"
    done
}
quote_passwords <.env >secrets/env.new
mv secrets/env.new .env

# Prints a value of .env, without its quotes.
setting() {
    local value
    value=$(sed -n "s/^$1=//p" .env)
    [[ $value != \'*\' && $value != \"*\" ]] || value=${value:1:-1}
    printf '%s\n' "${value//\\\'/\'}"
}

# The authority is kept, so that a new certificate for another HOST needs no visit to the stations.
certify() {
    local noise
    noise=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@" 2>&1) || fail "$noise"
}
if [[ ! -e secrets/tls/ca.crt ]]; then
    certify -days 7300 -subj "/CN=IFMS shore authority" -addext keyUsage=critical,keyCertSign \
        -keyout secrets/ca.key -out secrets/tls/ca.crt
fi
# Apple's devices refuse a certificate that lacks the serverAuth usage, or is valid for over 825 days.
certificate_serves() {
    local text
    [[ -e secrets/tls/server.crt && $(setting SHORE_HOST) == "$host" ]] &&
        text=$(openssl x509 -in secrets/tls/server.crt -noout -ext extendedKeyUsage -checkend $((500 * 86400)) 2>&1) &&
        [[ $text == *"Server Authentication"* ]]
}
if ! certificate_serves; then
    if [[ $host =~ ^[0-9.]+$ ]]; then name=IP:$host; else name=DNS:$host; fi
    certify -days 820 -subj "/CN=IFMS shore" -CA secrets/tls/ca.crt -CAkey secrets/ca.key \
        -addext "subjectAltName=$name,DNS:influxdb" -addext basicConstraints=CA:FALSE \
        -addext keyUsage=critical,digitalSignature -addext extendedKeyUsage=serverAuth \
        -keyout secrets/tls/server.key -out secrets/tls/server.crt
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

expiry=$(openssl x509 -in secrets/tls/server.crt -noout -enddate)
echo "The certificate is valid until ${expiry#*=}. Run this again each autumn, which renews it in time."
echo "Fill in ALERT_EMAIL and SMTP_* in .env, inside the single quotes."
echo "Then, and after any later change: docker compose up -d --force-recreate"
