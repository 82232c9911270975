route:
  receiver: webhook
  # An entity's alert is named after its monitor. Add `key` for a notification of each by itself.
  group_by: [alertname, job, monitor]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  # Alerts carry their monitor's `labels`, so routes can match on them:
  # routes:
  #   - matchers: ['team="fulfilment"']
  #     receiver: fulfilment
  #   # With `--alertmanager`, these two only repeat the entities' own alerts, as counts.
  #   - matchers: ['alertname=~"PresumeViolation|PresumePresumedViolation"']
  #     receiver: nobody

receivers:
  # A port of the machine that runs Docker. Put your pager or chat here.
  - name: webhook
    webhook_configs:
      - url: http://host.docker.internal:5001/
        send_resolved: true
  - name: nobody

inhibit_rules:
  # A monitor sees nothing if nothing is running.
  - source_matchers: ['alertname=~"PresumeDown|PresumeShardsNotRunning"']
    target_matchers: ['alertname="PresumeMonitorSeesNothing"']
    equal: [job]
