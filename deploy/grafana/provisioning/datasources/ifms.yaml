# The IFMS_ variables come from Grafana's environment. For InfluxDB 2 or 3, give a token as the password.
apiVersion: 1
datasources:
  - name: IFMS
    uid: ifms
    type: influxdb
    access: proxy
    url: $IFMS_INFLUXDB_URL
    basicAuth: true
    basicAuthUser: $IFMS_INFLUXDB_USER
    jsonData:
      version: InfluxQL
      dbName: $IFMS_INFLUXDB_DATABASE
      httpMode: POST
    secureJsonData:
      basicAuthPassword: $IFMS_INFLUXDB_PASSWORD
