# The shore side. Run ./setup.sh first: it makes the passwords in .env and the certificate in secrets/.
name: ifms

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

# Gives one service its own copy of the key, and ends. It runs in that service's image, which knows its user.
x-copy-secrets: &copy-secrets
  user: root
  network_mode: none
  entrypoint: ["/bin/sh", "/copy-secrets.sh"]

services:
  mosquitto-secrets:
    <<: *copy-secrets
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, /secrets, /run/ifms]
    volumes:
      - ./copy-secrets.sh:/copy-secrets.sh:ro
      - ./secrets/accounts:/secrets/accounts:ro
      - ./secrets/tls:/secrets/tls:ro
      - mosquitto-secrets:/run/ifms

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    depends_on:
      mosquitto-secrets: {condition: service_completed_successfully}
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto-secrets:/run/ifms:ro
      - mosquitto:/mosquitto/data

  influxdb-secrets:
    <<: *copy-secrets
    image: influxdb:1.11.8
    command: [influxdb, /secrets, /run/ifms]
    volumes:
      - ./copy-secrets.sh:/copy-secrets.sh:ro
      - ./secrets/tls:/secrets/tls:ro
      - influxdb-secrets:/run/ifms

  influxdb:
    <<: *service
    image: influxdb:1.11.8
    depends_on:
      influxdb-secrets: {condition: service_completed_successfully}
    ports: ["8086:8086"]
    environment:
      INFLUXDB_DB: ifms
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_HTTP_PPROF_ENABLED: "false"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_HTTPS_ENABLED: "true"
      INFLUXDB_HTTP_HTTPS_CERTIFICATE: /run/ifms/tls/server.crt
      INFLUXDB_HTTP_HTTPS_PRIVATE_KEY: /run/ifms/tls/server.key
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run ./setup.sh}
      INFLUXDB_WRITE_USER: station
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_STATION_PASSWORD:?run ./setup.sh}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run ./setup.sh}
    volumes:
      - influxdb-secrets:/run/ifms:ro
      - influxdb:/var/lib/influxdb

  grafana-secrets:
    <<: *copy-secrets
    image: grafana/grafana:12.1.1
    command: [grafana, /secrets, /run/ifms]
    volumes:
      - ./copy-secrets.sh:/copy-secrets.sh:ro
      - ./secrets/tls:/secrets/tls:ro
      - grafana-secrets:/run/ifms

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    depends_on:
      grafana-secrets: {condition: service_completed_successfully}
      influxdb: {condition: service_started}
    ports: ["3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./setup.sh}
      GF_AUTH_ANONYMOUS_ENABLED: "false"
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_SERVER_PROTOCOL: https
      GF_SERVER_ROOT_URL: https://${SHORE_HOST:?run ./setup.sh}:3000/
      GF_SERVER_CERT_FILE: /run/ifms/tls/server.crt
      GF_SERVER_CERT_KEY: /run/ifms/tls/server.key
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ice-load.json
      GF_SMTP_ENABLED: ${SMTP_HOST:+true}
      GF_SMTP_HOST: ${SMTP_HOST:-}
      GF_SMTP_USER: ${SMTP_USER:-}
      GF_SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      GF_SMTP_FROM_ADDRESS: ${SMTP_FROM:-}
      # Go trusts the certificates in this folder besides the system's.
      SSL_CERT_DIR: /run/ifms/tls
      IFMS_INFLUXDB_URL: https://influxdb:8086
      IFMS_INFLUXDB_DATABASE: ifms
      IFMS_INFLUXDB_USER: grafana
      IFMS_INFLUXDB_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run ./setup.sh}
      IFMS_ALERT_EMAIL: ${ALERT_EMAIL:?say in .env who gets the alerts}
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-secrets:/run/ifms:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto:
  mosquitto-secrets:
  influxdb:
  influxdb-secrets:
  grafana:
  grafana-secrets:
