# Who gets the alerts. For a webhook, put the commented receiver beside the first or in its place.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: ifms-operators
    receivers:
      - uid: ifms-email
        type: email
        settings:
          addresses: $IFMS_ALERT_EMAIL
      # - uid: ifms-webhook
      #   type: webhook
      #   settings:
      #     url: https://example.org/hook
