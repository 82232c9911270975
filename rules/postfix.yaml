# yaml-language-server: $schema=../schema/rules.schema.json
# Postfix in /var/log/mail.log or /var/log/maillog, with short or long queue ids.
# Classic times state no zone: set `time.zone` unless the hosts run on UTC.
#
# Run on Postfix 3.7 through rsyslog, with mail that was sent, deferred, bounced, held, rejected, discarded, cut off
# and requeued, and a destination that stayed down.
source:
  topics: [syslog.mail]
  format: syslog
  extract:
    message:
      # A requeued message gets a new id, and this line is the last of its old one.
      - '^\w+: uid=\d+ from=<.*> orig_id=(?<queue_id>\w+)$'
      - '^(?<queue_id>[0-9A-F]{6,}|[0-9A-Za-z]{10,}z[0-9A-Za-z]+): '
      - '^\w+: from=<(?<sender>.*)>, (size|status)='
      - '^\w+: to=<(?<recipient>.*?)>, .*? status=(?<status>\w+) '

monitors:
  # The wait begins in the queue manager, since a message that is rejected or cut off earlier is never `removed`.
  # `postsuper -d ALL` logs no ids, so the messages that it deletes are reported.
  - name: postfix_message_leaves_queue
    description: Every queued message is delivered, bounced, deleted or put on hold.
    key: [host, queue_id]
    where: &postfix { app: '^postfix' }
    propositions:
      queued: { message: '\(queue active\)$' }
      left: { message: '^\w+: (removed$|placed on hold$|uid=\d+ .* orig_id=)' }
    formula: always (queued implies eventually left)
    start: queued
    end: left
    within: 4h
    # Greylisting delays healthy mail.
    deadline: { min: 1h }
    include: [sender]
    labels: { severity: ticket }
    alert: { summary: 'Message {key} from {sender} is still in the queue' }

  # Some mail always bounces, so this one is for events and metrics.
  - name: postfix_message_not_returned
    description: No message bounces or expires.
    key: [host, queue_id]
    where: *postfix
    propositions:
      returned:
        - { status: { equals: bounced } }
        - { message: '^\w+: from=<.*>, status=(force-)?expired' }
    formula: always not returned
    include: [recipient, message]
    alert: false

tests:
  - name: a message that stays deferred is reported, and one that is greylisted or bounces has left the queue
    records:
      - 'Jan  5 09:00:01 mx1 postfix/qmgr[310]: 07597BB: from=<shop@example.com>, size=315, nrcpt=1 (queue active)'
      - 'Jan  5 09:00:01 mx1 postfix/smtp[358]: 07597BB: to=<a@example.org>, relay=none, delay=0.08, dsn=4.4.1, status=deferred (connect to mx.example.org[192.0.2.25]:25: Connection refused)'
      - 'Jan  5 09:00:02 mx1 postfix/qmgr[310]: 4jvMXm2NsTz49: from=<shop@example.com>, size=315, nrcpt=1 (queue active)'
      - 'Jan  5 09:00:02 mx1 postfix/smtp[358]: 4jvMXm2NsTz49: to=<a@example.org>, relay=none, delay=0.08, dsn=4.4.1, status=deferred (connect to mx.example.org[192.0.2.25]:25: Connection refused)'
      - 'Jan  5 09:00:03 mx1 postfix/qmgr[310]: 35B7DC4: from=<shop@example.com>, size=315, nrcpt=1 (queue active)'
      - 'Jan  5 09:00:03 mx1 postfix/smtp[358]: 35B7DC4: to=<a@example.org>, relay=mx.example.org[192.0.2.25]:25, delay=0.21, dsn=5.3.0, status=bounced (host mx.example.org[192.0.2.25] said: 500 5.3.0 Error)'
      - 'Jan  5 09:00:03 mx1 postfix/qmgr[310]: 35B7DC4: removed'
      - 'Jan  5 09:20:00 mx1 postfix/qmgr[310]: 4jvMXm2NsTz49: from=<shop@example.com>, size=315, nrcpt=1 (queue active)'
      - 'Jan  5 09:20:00 mx1 postfix/smtp[358]: 4jvMXm2NsTz49: to=<a@example.org>, relay=mx.example.org[192.0.2.25]:25, delay=0.09, dsn=2.0.0, status=sent (250 2.0.0 Ok)'
      - 'Jan  5 09:20:00 mx1 postfix/qmgr[310]: 4jvMXm2NsTz49: removed'
    advance: 4h
    expect:
      - { monitor: postfix_message_leaves_queue, key: [mx1, 07597BB], verdict: false }
      - { monitor: postfix_message_leaves_queue, key: [mx1, 4jvMXm2NsTz49], verdict: true }
      - { monitor: postfix_message_leaves_queue, key: [mx1, 35B7DC4], verdict: true }
      - { monitor: postfix_message_not_returned, key: [mx1, 4jvMXm2NsTz49], verdict: presumably_true }

  - name: a requeued message ends its old id
    records:
      - 'Jan  5 09:00:01 mx1 postfix/qmgr[310]: 07597BB: from=<shop@example.com>, size=315, nrcpt=1 (queue active)'
      - 'Jan  5 09:00:01 mx1 postfix/smtp[358]: 07597BB: to=<a@example.org>, relay=none, delay=0.08, dsn=4.4.1, status=deferred (connect to mx.example.org[192.0.2.25]:25: Connection refused)'
      - 'Jan  5 09:05:00 mx1 postfix/pickup[480]: 872CDD1: uid=105 from=<shop@example.com> orig_id=07597BB'
      - 'Jan  5 09:05:00 mx1 postfix/qmgr[310]: 872CDD1: from=<shop@example.com>, size=315, nrcpt=1 (queue active)'
    advance: 5h
    expect:
      - { monitor: postfix_message_leaves_queue, key: [mx1, 07597BB], verdict: true }
      - { monitor: postfix_message_leaves_queue, key: [mx1, 872CDD1], verdict: false }

  - name: a message that expires or bounces is reported
    records:
      - 'Jan  5 09:00:01 mx1 postfix/qmgr[310]: 07597BB: from=<shop@example.com>, status=expired, returned to sender'
      - 'Jan  5 09:00:02 mx1 postfix/smtp[358]: 35B7DC4: to=<a@example.org>, relay=none, dsn=5.4.4, status=bounced (Host not found)'
    expect:
      - { monitor: postfix_message_not_returned, key: [mx1, 07597BB], verdict: false }
      - { monitor: postfix_message_not_returned, key: [mx1, 35B7DC4], verdict: false }
