apiVersion: 1
providers:
  - name: IFMS
    folder: IFMS
    type: file
    options:
      path: /etc/grafana/dashboards
