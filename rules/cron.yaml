# yaml-language-server: $schema=../schema/rules.schema.json
# cron's lines in /var/log/syslog or /var/log/cron.
# Classic times state no zone: set `time.zone` unless the hosts run on UTC.
#
# Run on Debian's cron 3.0 through rsyslog, for a day of a sped-up clock, with half-hourly, hourly and daily jobs,
# one of which was then removed. cronie's lines have been tried only as they are in the tests.
source:
  topics: [syslog.cron]
  format: syslog
  extract:
    # With `-L 8` or more, Debian's cron puts the job's process id before its command.
    message: '^\((?<user>[^)]+)\) (?<action>CMD|CMDEND|END) \( *(\[\d+\] )? *(?<command>.*)\)\s*$'

monitors:
  # Each job learns its own period. It has 8 days for its second run, so a monthly one is flagged once.
  - name: cron_job_runs
    description: Every job keeps running as often as it has so far.
    key: [host, user, command]
    where: { action: { equals: CMD } }
    propositions:
      started: &started { action: { equals: CMD } }
    expect: started
    deadline: { by: command, min: 5m, refresh: 1m }
    forget_after: 32d
    labels: { severity: ticket }

  # A job whose schedule you state is missed within minutes. This one is in Debian's /etc/crontab: copy the monitor
  # for each job that matters. With `entities: [db1, db2]`, a host that has never run it is missed too.
  - name: cron_hourly_on_time
    description: Every host that has run its hourly jobs starts them again at 17 minutes past each hour.
    key: host
    where: { action: { equals: CMD }, command: '^cd / && run-parts --report /etc/cron\.hourly$' }
    propositions:
      started: *started
    # A minute early, in case the host's clock is fast. Give a job at a fixed hour the `zone` of its hosts.
    schedule: { due: '16 * * * *' }
    after: due
    expect: started
    within: 10m
    deadline: { learn: never }
    labels: { severity: ticket }

  # Debian's cron logs ends only with `-L 3` or the like, so its jobs are judged from their first end on.
  # Old versions of cronie log none: for those, take `CROND` out of `logs_ends`.
  # If runs of one job overlap, the end of any counts for all. The cookbook has a recipe that counts them.
  - name: cron_job_finishes
    description: Every job that starts also ends, in the time that is usual for it.
    key: [host, user, command]
    propositions:
      started: *started
      ended: &ended { action: 'END$' }
      logs_ends: [*ended, { app: { equals: CROND } }]
    formula: always (started implies eventually ended)
    start: logs_ends
    within: 1d
    deadline: { by: command, min: 5m, refresh: 1m }
    forget_after: 32d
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

  - name: a host that skips its hourly jobs is reported within minutes
    records:
      - 'Jan  5 00:17:01 db1 CRON[5000]: (root) CMD (cd / && run-parts --report /etc/cron.hourly)'
      - 'Jan  5 00:17:01 db2 CRON[6000]: (root) CMD (   cd / && run-parts --report /etc/cron.hourly)'
      - 'Jan  5 01:17:01 db1 CRON[5007]: (root) CMD (cd / && run-parts --report /etc/cron.hourly)'
    advance: 10m
    violations:
      - { monitor: cron_hourly_on_time, key: db2 }

  - name: a job that hangs is reported, and one that ends is not
    records:
      - '2026-01-05T02:30:01.004000+00:00 db1 CROND[5101]: (root) CMD (/usr/local/bin/backup)'
      - '2026-01-05T03:01:01.002000+00:00 db1 CROND[5230]: (root) CMD (run-parts /etc/cron.hourly)'
      - '2026-01-05T03:01:01.310000+00:00 db1 CROND[5229]: (root) CMDEND (run-parts /etc/cron.hourly)'
    advance: 1d
    expect:
      - { monitor: cron_job_finishes, key: *backup, verdict: false }
      - { monitor: cron_job_finishes, key: [db1, root, run-parts /etc/cron.hourly], verdict: presumably_true }

  - name: a daily job is not held to the period of an hourly one
    records:
      - 'Jan  5 00:17:01 db1 CRON[5000]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 01:17:01 db1 CRON[5007]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 02:17:01 db1 CRON[5014]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 02:30:01 db1 CRON[5020]: (root) CMD (/usr/local/bin/backup)'
      - 'Jan  5 03:17:01 db1 CRON[5021]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 04:17:01 db1 CRON[5028]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 05:17:01 db1 CRON[5035]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 06:17:01 db1 CRON[5042]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 07:17:01 db1 CRON[5049]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 08:17:01 db1 CRON[5056]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 09:17:01 db1 CRON[5063]: (root) CMD (run-parts /etc/cron.hourly)'
      - 'Jan  5 10:17:01 db1 CRON[5070]: (root) CMD (run-parts /etc/cron.hourly)'
    advance: 12h
    expect:
      - { monitor: cron_job_runs, key: [db1, root, run-parts /etc/cron.hourly], verdict: presumably_false }
      - { monitor: cron_job_runs, key: *backup, verdict: presumably_true }

  - name: a job of Debian's cron that hangs is reported, once its ends are known to be logged
    records:
      - '<78>Jan 5 02:30:01 db1 CRON[72]: (root) CMD ([74] /usr/local/bin/backup)'
      - '<78>Jan 5 02:41:09 db1 CRON[72]: (root) END ([74] /usr/local/bin/backup)'
      - '<78>Jan 6 02:30:01 db1 CRON[95]: (root) CMD ([96] /usr/local/bin/backup)'
    advance: 25h
    expect:
      - { monitor: cron_job_finishes, key: *backup, verdict: false }
