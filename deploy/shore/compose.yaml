# The shore side. Run ./setup.sh first: it makes the passwords in .env and the certificate in secrets/.
name: ifms

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - ./secrets/accounts:/run/ifms/accounts:ro
      - ./secrets/tls:/run/ifms/tls:ro
      - mosquitto:/mosquitto/data

  influxdb:
    <<: *service
    image: influxdb:1.11.8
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
      - ./secrets/tls:/run/ifms/tls:ro
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    depends_on: [influxdb]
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
      - ./secrets/tls:/run/ifms/tls:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto:
  influxdb:
  grafana:
