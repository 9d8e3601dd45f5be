# Each rule covers every station, and alerts for each apart.
# A query that fails, or finds nothing, alerts too: no data is never taken for all being well.
apiVersion: 1
groups:
  - orgId: 1
    name: IFMS
    folder: IFMS
    interval: 30s
    rules:
      # It looks back an hour, since the peak may arrive late. The threshold is in MPa, under `params`.
      - uid: ifms-high-pressure
        title: High ice pressure
        condition: C
        for: 0s
        noDataState: NoData
        execErrState: Error
        dashboardUid: ifms-ice-load
        panelId: 5
        labels: {severity: critical}
        annotations:
          summary: "The local peak at {{ $labels.station }} reached {{ $values.B.Value }} MPa in the last hour."
        notification_settings: {receiver: ifms-operators}
        data:
          - refId: A
            datasourceUid: ifms
            relativeTimeRange: {from: 3600, to: 0}
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT max("local_peak_mpa") FROM "ice_pressure"
                WHERE "revision" = '' AND ("quality" = 'good' OR "quality" = 'suspect') AND time > now() - 1h
                GROUP BY "station"
          - refId: B
            datasourceUid: __expr__
            model: {refId: B, type: reduce, expression: A, reducer: last}
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions: [{evaluator: {type: gt, params: [3]}}]

      # A plain count would just lack a silent station, and never fire. So a station scores one for
      # a window in the last 200 days, and one more for a window in the last five minutes.
      - uid: ifms-silent-station
        title: Silent station
        condition: C
        for: 1m
        noDataState: NoData
        execErrState: Error
        dashboardUid: ifms-station-health
        panelId: 1
        labels: {severity: critical}
        annotations:
          summary: "No fresh window has come from {{ $labels.station }} for five minutes."
        notification_settings: {receiver: ifms-operators}
        data:
          - refId: A
            datasourceUid: ifms
            relativeTimeRange: {from: 300, to: 0}
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT count("seen") FROM
                (SELECT last("scans") AS "seen" FROM "ice_pressure"
                WHERE "revision" = '' AND time > now() - 200d GROUP BY "station"),
                (SELECT last("scans") AS "seen" FROM "ice_pressure"
                WHERE "revision" = '' AND time > now() - 5m AND time < now() + 5m GROUP BY "station")
                GROUP BY "station"
          - refId: B
            datasourceUid: __expr__
            model: {refId: B, type: reduce, expression: A, reducer: last}
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions: [{evaluator: {type: lt, params: [2]}}]

      # Whatever the station itself raises, by its own thresholds: a gauge, the disk, the clock, the ice.
      # Acknowledged alarms don't count, so that one which lasts all winter hides no new one.
      - uid: ifms-station-alarm
        title: Alarm at a station
        condition: C
        for: 0s
        noDataState: NoData
        execErrState: Error
        dashboardUid: ifms-station-health
        panelId: 13
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} has an alarm that nobody has acknowledged. The Station health dashboard names it."
        notification_settings: {receiver: ifms-operators}
        data:
          - refId: A
            datasourceUid: ifms
            relativeTimeRange: {from: 300, to: 0}
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT last("alarms") - last("alarms_acknowledged") AS "unacknowledged"
                FROM "health" WHERE time > now() - 5m GROUP BY "station" fill(0)
          - refId: B
            datasourceUid: __expr__
            model: {refId: B, type: reduce, expression: A, reducer: last}
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions: [{evaluator: {type: gt, params: [0]}}]
