# yaml-language-server: $schema=../schema/rules.schema.json
# A Celery worker's log at `--loglevel info`, in the default format.
# Its times state no zone: set `time.zone` unless the workers run on UTC.
#
# Run on Celery 5.7 with Redis, with tasks that succeeded, failed, were retried, revoked or timed out, one that hung,
# and one whose process was killed.
source:
  topics: [celery.logs]
  format: text
  multiline: true
  extract:
    message: '^\[(?<ts>\d{4}-\d\d-\d\d [\d:,]+): \w+/[^\]]+\] (?<text>.*)'
    text:
      - '^Task (?<task>[^\s\[]+)\[(?<id>[^\]]+)\] (?<event>received|succeeded|raised unexpected|raised expected|ignored|rejected|reject requeue=False)'
      - '^(?<event>Discarding revoked task:|Hard time limit) (\S+ exceeded for )?(?<task>[^\s\[]+)\[(?<id>[^\]]+)\]'
      - '^(?<event>Terminating) (?<id>\S+) \('
  time: { field: ts }

monitors:
  # A retry does not end the wait: its line can come after the next `received`. A task with a countdown is received
  # at once, so its delay is part of its wait. Raise `within` if some are scheduled more than a day ahead.
  - name: celery_task_finishes
    description: Every task that is received comes to an end, in the time that is usual for its kind.
    key: id
    propositions:
      received: { event: { equals: received } }
      ended: { event: { not: '^received$' } }
    formula: always (received implies eventually ended)
    start: received
    end: ended
    within: 1d
    deadline: { by: task, min: 5m }
    include: [task]
    labels: { severity: ticket }
    alert: { summary: '{task} {key} hangs, or was lost with its process' }

  - name: celery_task_recovers
    description: A kind of task that fails five times in a row soon succeeds again.
    key: task
    where: { event: '^(succeeded|raised unexpected|Hard time limit)$' }
    propositions:
      failed: { event: { not: succeeded } }
    formula: >
      always (failed implies weak_next (failed implies weak_next (failed implies weak_next (failed implies weak_next
        (failed implies eventually not failed)))))
    within: 1h
    deadline: { min: 5m }
    forget_after: 2d
    include: [text]
    labels: { severity: ticket }

tests:
  - name: only the task that is lost with its process is reported
    records:
      - '[2026-01-05 09:00:01,000: INFO/MainProcess] Task shop.mail[lost] received'
      - '[2026-01-05 09:00:02,000: ERROR/MainProcess] Task handler raised error: WorkerLostError()'
      - '[2026-01-05 09:00:03,000: INFO/MainProcess] Task shop.mail[retried] received'
      - '[2026-01-05 09:00:04,000: INFO/MainProcess] Task shop.mail[retried] received'
      - '[2026-01-05 09:00:04,000: INFO/ForkPoolWorker-1] Task shop.mail[retried] retry: Retry in 2s: OSError()'
      - '[2026-01-05 09:00:06,000: INFO/ForkPoolWorker-1] Task shop.mail[retried] succeeded in 0.05s: None'
      - '[2026-01-05 09:00:07,000: INFO/MainProcess] Task shop.mail[failed] received'
      - '[2026-01-05 09:00:08,000: ERROR/ForkPoolWorker-1] Task shop.mail[failed] raised unexpected: ValueError()'
      - 'Traceback (most recent call last):'
      - '  File "tasks.py", line 8, in mail'
      - 'ValueError'
      - '[2026-01-05 09:00:09,000: INFO/MainProcess] Task shop.mail[revoked] received'
      - '[2026-01-05 09:00:10,000: INFO/MainProcess] Discarding revoked task: shop.mail[revoked]'
      - '[2026-01-05 09:00:11,000: INFO/MainProcess] Task shop.mail[slow] received'
      - '[2026-01-05 09:00:13,000: ERROR/MainProcess] Hard time limit (2s) exceeded for shop.mail[slow]'
      - '[2026-01-05 09:00:14,000: INFO/MainProcess] Task shop.mail[stopped] received'
      - '[2026-01-05 09:00:15,000: INFO/MainProcess] Terminating stopped (15)'
    advance: 25h
    expect:
      - { monitor: celery_task_finishes, key: lost, verdict: false }
      - { monitor: celery_task_finishes, key: retried, verdict: true }
      - { monitor: celery_task_finishes, key: failed, verdict: true }
      - { monitor: celery_task_finishes, key: revoked, verdict: true }
      - { monitor: celery_task_finishes, key: slow, verdict: true }
      - { monitor: celery_task_finishes, key: stopped, verdict: true }
      - { monitor: celery_task_recovers, key: shop.mail, verdict: presumably_true }

  - name: a kind of task that keeps failing is reported
    records:
      - '[2026-01-05 09:00:01,000: ERROR/ForkPoolWorker-1] Task shop.bill[1] raised unexpected: ValueError()'
      - '[2026-01-05 09:00:02,000: ERROR/ForkPoolWorker-1] Task shop.bill[2] raised unexpected: ValueError()'
      - '[2026-01-05 09:00:03,000: ERROR/ForkPoolWorker-1] Task shop.bill[3] raised unexpected: ValueError()'
      - '[2026-01-05 09:00:04,000: ERROR/ForkPoolWorker-1] Task shop.bill[4] raised unexpected: ValueError()'
      - '[2026-01-05 09:00:05,000: ERROR/ForkPoolWorker-1] Task shop.bill[5] raised unexpected: ValueError()'
    advance: 61m
    expect:
      - { monitor: celery_task_recovers, key: shop.bill, verdict: false }
