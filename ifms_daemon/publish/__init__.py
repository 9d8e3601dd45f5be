"""The sinks: MQTT and InfluxDB, each reading the store by cursor."""
