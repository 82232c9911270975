# yaml-language-server: $schema=../schema/rules.schema.json
# cron's lines in /var/log/syslog or /var/log/cron, with classic or RFC 3339 times.
# Classic times state no zone: set `time.zone` unless the hosts run on UTC.
source:
  topics: [syslog.cron]
  format: text
  extract:
    message: '^(?<ts>\w{3} [ \d]\d [\d:]{8}|\d{4}-\S+) (?<host>\S+) (?<program>[^\s\[:]+)(\[(?<pid>\d+)\])?: (?<text>.*)'
    text: '^\((?<user>[^)]+)\) (?<action>CMD|CMDEND) \( *(?<command>.*)\)\s*$'
  time: { field: ts }

monitors:
  # A job has 8 days for its second run, so a monthly one is flagged once.
  - name: cron_job_runs
    description: Every job keeps running as often as it has so far.
    key: [host, user, command]
    where: { action: { equals: CMD } }
    propositions:
      started: &started { action: { equals: CMD } }
    formula: always eventually started
    deadline: { by: command, min: 5m, refresh: 1m }
    forget_after: 32d
    labels: { severity: ticket }

  # Only cronie logs CMDEND, and its old versions do not: remove this monitor for those.
  - name: cron_job_finishes
    description: Every job that starts also ends, in the time that is usual for it.
    key: [host, user, command]
    where: { program: { equals: CROND } }
    propositions:
      started: *started
      ended: { action: { equals: CMDEND } }
    formula: always (started implies eventually ended)
    within: 1d
    deadline: { by: command, min: 5m, refresh: 1m }
    labels: { severity: ticket }

tests:
  - name: a daily job is fine until its next run is due
    records: &daily
      - 'Jan  1 02:30:01 db1 CRON[4037]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  2 02:30:01 db1 CRON[4074]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  3 02:30:01 db1 CRON[4111]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  4 02:30:01 db1 CRON[4148]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  5 02:30:01 db1 CRON[4185]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  6 02:30:01 db1 CRON[4222]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  7 02:30:01 db1 CRON[4259]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  8 02:30:01 db1 CRON[4296]: (root) CMD (/usr/local/bin/backup)'
    advance: 24h
    expect:
      - { monitor: cron_job_runs, key: &backup [db1, root, /usr/local/bin/backup], verdict: presumably_true }

  - name: a daily job that misses a day is reported before the next
    records: *daily
    advance: 47h
    expect:
      - { monitor: cron_job_runs, key: *backup, verdict: presumably_false }

  - name: a job that hangs is reported, and one that ends is not
    records:
      - '2026-01-05T02:30:01.004000+00:00 db1 CROND[5101]: (root) CMD (/usr/local/bin/backup)'
      - '2026-01-05T03:01:01.002000+00:00 db1 CROND[5230]: (root) CMD (run-parts /etc/cron.hourly)'
      - '2026-01-05T03:01:01.310000+00:00 db1 CROND[5229]: (root) CMDEND (run-parts /etc/cron.hourly)'
    advance: 1d
    expect:
      - { monitor: cron_job_finishes, key: *backup, verdict: false }
      - { monitor: cron_job_finishes, key: [db1, root, run-parts /etc/cron.hourly], verdict: presumably_true }
