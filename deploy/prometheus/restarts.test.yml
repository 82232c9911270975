# For `promtool test rules`: processes and shards that keep restarting.
# Samples are a minute apart, and time starts at 0.
rule_files: [alerts.yml]

tests:
  - name: a process that answers every other scrape is down, until it stays up
    interval: 1m
    input_series:
      - series: up{job="presume",instance="a"}
        values: 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 1x30
    promql_expr_test:
      - eval_time: 10m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeDown", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]
      - eval_time: 11m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeDown", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]
      - eval_time: 11m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeProcessDown", alertstate="firing"})
        exp_samples: []
      - eval_time: 11m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRestarting", alertstate="firing"})
        exp_samples: [{ labels: '{instance="a"}', value: 1 }]
      - eval_time: 25m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeDown", alertstate="firing"})
        exp_samples: []
      - eval_time: 36m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRestarting", alertstate="firing"})
        exp_samples: []

  - name: so is one that keeps leaving service discovery
    interval: 1m
    input_series:
      - series: up{job="presume",instance="a"}
        values: 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale
    promql_expr_test:
      - eval_time: 12m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeDown", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]
      - eval_time: 13m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeDown", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: one such process of two is a warning
    interval: 1m
    input_series:
      - series: up{job="presume",instance="a"}
        values: 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1
      - series: up{job="presume",instance="b"}
        values: 1x30
    promql_expr_test:
      - eval_time: 15m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeProcessDown", alertstate="firing"})
        exp_samples: [{ labels: '{instance="a"}', value: 1 }]
      - eval_time: 15m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeDown", alertstate="firing"})
        exp_samples: []

  - name: a shard that is ready for one scrape in four is not running
    interval: 1m
    input_series:
      - series: presume_shards{job="presume",instance="a"}
        values: 1x60
      - series: presume_shards_owned{job="presume",instance="a"}
        values: 1x60
      - series: presume_ready{job="presume",instance="a"}
        values: 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 1x30
    promql_expr_test:
      - eval_time: 15m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeShardsNotRunning", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]
      - eval_time: 16m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeShardsNotRunning", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]
      - eval_time: 32m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeShardsNotRunning", alertstate="firing"})
        exp_samples: []

  - name: so is one whose process misses scrapes and is never ready
    interval: 1m
    input_series:
      - series: presume_shards{job="presume",instance="a"}
        values: 1 1 1 stale 1 1 1 stale 1 1 1 stale 1 1 1 stale
      - series: presume_shards_owned{job="presume",instance="a"}
        values: 1 1 1 stale 1 1 1 stale 1 1 1 stale 1 1 1 stale
      - series: presume_ready{job="presume",instance="a"}
        values: 0 0 0 stale 0 0 0 stale 0 0 0 stale 0 0 0 stale
    promql_expr_test:
      - eval_time: 7m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeShardsNotRunning", alertstate="firing"})
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: a process that restarts between scrapes fires
    interval: 1m
    input_series:
      - series: up{job="presume",instance="a"}
        values: 1x30
      - series: presume_start_time_seconds{job="presume",instance="a"}
        values: 1x4 290 290 410 410 530x20
    promql_expr_test:
      - eval_time: 8m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRestarting", alertstate="firing"})
        exp_samples: []
      - eval_time: 9m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRestarting", alertstate="firing"})
        exp_samples: [{ labels: '{instance="a"}', value: 1 }]

  - name: shards that keep restarting fire, and many that restart at once do not
    interval: 1m
    input_series:
      - series: presume_shard_restarts_total{job="presume",instance="a"}
        values: 0+1x30
      - series: presume_shard_restarts_total{job="presume",instance="b"}
        values: 0x9 16x20
    promql_expr_test:
      - eval_time: 12m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRestarting", alertstate="firing"})
        exp_samples: [{ labels: '{instance="a"}', value: 1 }]
      - eval_time: 22m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeRestarting", alertstate="firing"})
        exp_samples: [{ labels: '{instance="a"}', value: 1 }]

  - name: one restart fires nothing
    interval: 1m
    input_series:
      - series: up{job="presume",instance="a"}
        values: 1x9 0 1x20
      - series: presume_start_time_seconds{job="presume",instance="a"}
        values: 1x9 stale 650x20
      - series: presume_shards{job="presume",instance="a"}
        values: 1x9 stale 1x20
      - series: presume_shards_owned{job="presume",instance="a"}
        values: 1x9 stale 0 1x20
      - series: presume_ready{job="presume",instance="a"}
        values: 1x9 stale 0 1x20
    promql_expr_test:
      - { eval_time: 30m, expr: 'count_over_time(ALERTS{alertstate="firing"}[30m])', exp_samples: [] }

  - name: a stuck entity fires though its process keeps restarting
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1 stale 1 1 stale 1 1 stale 1 1 stale 1 1 stale 1
      - series: presume_ready{job="presume",instance="a"}
        values: 1 stale 0 1 stale 0 1 stale 0 1 stale 0 1 stale 0
      - series: presume_entities{job="presume",instance="a",monitor="m",verdict="presumably_false"}
        values: 1 stale 0 1 stale 0 1 stale 0 1 stale 0 1 stale 0
    promql_expr_test:
      - eval_time: 2m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
      - eval_time: 13m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumePresumedViolation", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]

  - name: so does a monitor that sees nothing
    interval: 1m
    input_series:
      - series: presume_monitor_info{job="presume",instance="a",monitor="m"}
        values: 1x18 stale 1x18 stale 1x18 stale 1x18 stale
      - series: presume_steps_total{job="presume",instance="a",monitor="m"}
        values: 0x18 stale 0x18 stale 0x18 stale 0x18 stale
    promql_expr_test:
      - eval_time: 65m
        expr: count without (alertname, alertstate, job, severity) (ALERTS{alertname="PresumeMonitorSeesNothing", alertstate="firing"})
        exp_samples: [{ labels: '{monitor="m"}', value: 1 }]
