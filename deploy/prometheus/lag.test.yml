# For `promtool test rules`: clocks that are behind or held.
# Samples are a minute apart, and time starts at 0.
rule_files: [alerts.yml]

tests:
  - name: with a steady 6 minutes of lag, presumed violations and rejects fire
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="m"}
        values: 365x60
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="m"}
        values: 5x120
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 365x60
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x120
      - series: presume_entities{job="presume",instance="a",monitor="m",verdict="presumably_false"}
        values: 0x9 1x50
      - series: presume_records_rejected_total{job="presume",instance="a",topic="logs",reason="empty"}
        values: 0+1x60
    promql_expr_test:
      - eval_time: 12m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 12m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRecordsRejected", alertstate="firing"})
        exp_samples: [{ labels: '{topic="logs",reason="empty"}', value: 1 }]

  - name: a short catch-up is quiet, and what is still wrong after it fires at once
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="m"}
        values: 2400-300x6 5x30
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="m"}
        values: 5x120
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 2400-300x6 5x30
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x120
      - series: presume_entities{job="presume",instance="a",monitor="m",verdict="presumably_false"}
        values: 50x6 1x30
      - series: presume_records_rejected_total{job="presume",instance="a",topic="logs",reason="empty"}
        values: 0+1x60
    promql_expr_test:
      - eval_time: 2m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: []
      - eval_time: 6m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: []
      - eval_time: 8m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 11m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRecordsRejected", alertstate="firing"})
        exp_samples: [{ labels: '{topic="logs",reason="empty"}', value: 1 }]

  - name: a false that is found in a short spell of 11 minutes of lag fires, and ends
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="m"}
        values: 5x19 665x2 5x40
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="m"}
        values: 5x120
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 5x19 665x2 5x40
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x120
      - series: presume_last_violation_timestamp_seconds{job="presume",instance="a",monitor="m"}
        values: 0x20 595x40
    promql_expr_test:
      - eval_time: 20m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: []
      - eval_time: 21m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 28m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 36m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: []

  - name: a false from a downtime of 40 minutes fires when it is found
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x19 stale _x39 1x30
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 5x19 stale _x39 5x30
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x19 stale _x39 5x30
      - series: presume_last_violation_timestamp_seconds{job="presume",instance="a",monitor="m"}
        values: 0x19 stale _x39 1500x30
    promql_expr_test:
      - eval_time: 60m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 68m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 74m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: []

  - name: a false that is over an hour old when it is found is quiet
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="m"}
        values: 5x9 65+60x89 5x20
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="m"}
        values: 5x120
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 5x9 65+60x89 5x20
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x120
      - series: presume_last_violation_timestamp_seconds{job="presume",instance="a",monitor="m"}
        values: 0x99 900x20
    promql_expr_test:
      - eval_time: 100m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: []
      - eval_time: 105m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: []

  - name: a false does not fire again when lateness grows
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="m"}
        values: 5x24 65+60x13 900x30
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="m"}
        values: 5x24 900x60
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 5x24 65+60x13 900x30
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x24 900x60
      - series: presume_last_violation_timestamp_seconds{job="presume",instance="a",monitor="m"}
        values: 0x9 590x60
    promql_expr_test:
      - eval_time: 11m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 26m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: []

  - name: one monitor's slow clock mutes no other
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="slow"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="slow"}
        values: 86400x60
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="slow"}
        values: 5x120
      - series: presume_clock_lag_seconds{job="presume",instance="a"}
        values: 86400x60
      - series: presume_lateness_seconds{job="presume",instance="a"}
        values: 5x120
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x120
      - series: presume_monitor_clock_lag_seconds{job="presume",instance="a",monitor="m"}
        values: 5x60
      - series: presume_monitor_lateness_seconds{job="presume",instance="a",monitor="m"}
        values: 5x120
      - series: presume_entities{job="presume",instance="a",monitor="m",verdict="presumably_false"}
        values: 1x60
      - series: presume_entities{job="presume",instance="a",monitor="slow",verdict="presumably_false"}
        values: 9x60
      - series: presume_last_violation_timestamp_seconds{job="presume",instance="a",monitor="m"}
        values: 0x19 1190x40
      - series: presume_entities_evicted_total{job="presume",instance="a",monitor="m"}
        values: 0+1x60
      - series: presume_entities_evicted_total{job="presume",instance="a",monitor="slow"}
        values: 0+1x60
      - series: presume_records_rejected_total{job="presume",instance="a",topic="logs",reason="empty"}
        values: 0+1x60
    promql_expr_test:
      - eval_time: 20m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 20m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 20m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeEntitiesEvicted", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 20m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRecordsRejected", alertstate="firing"})
        exp_samples: [{ labels: '{topic="logs",reason="empty"}', value: 1 }]
      - eval_time: 20m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeBehind", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: input that is held for half a minute fires, and a short hold does not
    interval: 1m
    input_series:
      - series: presume_input_held_seconds{job="presume",instance="a",topic="logs",reason="silent"}
        values: 0 0 45 0x20
      - series: presume_input_held_seconds{job="presume",instance="a",topic="logs",reason="leader"}
        values: 0 0 9 0x8 60 0x10
    alert_rule_test:
      - { eval_time: 1m, alertname: PresumeInputHeld, exp_alerts: [] }
      - eval_time: 3m
        alertname: PresumeInputHeld
        exp_alerts:
          - exp_labels: { job: presume, topic: logs, reason: silent, severity: warning }
            exp_annotations:
              summary: 'logs: a partition fell silent, and held the clock for 45s'
              description: &InputHeld Check the brokers and the log shippers. After `max_delay` the clock goes on, and what is still unanswered is reported.
      - { eval_time: 9m, alertname: PresumeInputHeld, exp_alerts: [] }
      - eval_time: 13m
        alertname: PresumeInputHeld
        exp_alerts:
          - exp_labels: { job: presume, topic: logs, reason: leader, severity: warning }
            exp_annotations:
              summary: 'logs: a partition lost its leader, and held the clock for 1m 0s'
              description: *InputHeld

  - name: input that waits for the schema registry or a transaction is not said to go on
    interval: 1m
    input_series:
      - series: presume_input_held_seconds{job="presume",instance="a",topic="logs",reason="registry"}
        values: 0 45
      - series: presume_input_held_seconds{job="presume",instance="a",topic="logs",reason="transaction"}
        values: 0 45
    alert_rule_test:
      - eval_time: 1m
        alertname: PresumeInputHeld
        exp_alerts:
          - exp_labels: { job: presume, topic: logs, reason: registry, severity: warning }
            exp_annotations:
              summary: 'logs: a partition waits for the schema registry, and held the clock for 45s'
              description: See /readyz for the cause. Nothing is lost, and reading goes on when the registry answers.
          - exp_labels: { job: presume, topic: logs, reason: transaction, severity: warning }
            exp_annotations:
              summary: "logs: a partition waits for a writer's open transaction, and held the clock for 45s"
              description: Find it with `kafka-transactions.sh`. Nothing is lost, and reading goes on when it ends.
