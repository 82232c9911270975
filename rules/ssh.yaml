# yaml-language-server: $schema=../schema/rules.schema.json
# OpenSSH and PAM in /var/log/auth.log or /var/log/secure.
# Classic times state no zone: set `time.zone` unless the hosts run on UTC.
#
# Run on OpenSSH 9.2 and su through rsyslog, with wrong passwords and a PAM module that hung, and on the first
# eight sessions of Loghub's Linux sample, which has PAM's older form.
source:
  topics: [syslog.auth]
  format: syslog
  extract:
    # PAM writes `sshd: pam_unix(sshd:session): session ...`, and used to write `sshd(pam_unix): session ...`.
    app: '^(?<service>[\w-]+)\(pam_unix\)$'
    message:
      # The last address counts, since a client can put one in its user name.
      - '^(Accepted|Failed) \S+ for .* from (?<client>\S+) port \d+ ssh2'
      - '^error: PAM: Authentication failure for .* from (?<client>\S+)\s*$'
      - '^(pam_unix\((?<service>[\w-]+):session\): )?session (?<session>opened|closed) for user (?<user>[^\s(]+)'

monitors:
  # Needs `UsePAM yes`, and both lines from one process. Remove it if your sshd logs them under two.
  - name: ssh_session_opened
    description: Every accepted login gets its session. A hanging PAM module or directory stops that.
    key: [host, pid]
    where: &sshd { app: '(^|/)sshd(-session|\(pam_unix\))?$' }
    propositions:
      accepted: &accepted { message: '^Accepted ' }
      opened: &opened { session: { equals: opened } }
    formula: always (accepted implies eventually opened)
    start: accepted
    end: opened
    within: 5m
    deadline: { min: 10s }
    include: [client]
    labels: { severity: ticket }

  - name: ssh_password_not_guessed
    description: No client logs in after three wrong passwords in ten minutes.
    key: [host, client]
    where: *sshd
    propositions:
      # A wrong keyboard-interactive attempt logs an error from PAM, and sometimes `Failed` too, so these count apart.
      failed: { message: '^Failed (password|keyboard-interactive)' }
      refused: { message: '^(Failed password|error: PAM: Authentication failure)' }
      accepted: *accepted
    values:
      failures: { count: failed, over: 10m }
      refusals: { count: refused, over: 10m }
    never: accepted and (failures >= 3 or refusals >= 3)
    include: [message]
    labels: { severity: page }

  - name: pam_session_closed
    description: Every session is closed, in the time that is usual for its service.
    key: [host, pid]
    where: { service: '^(sshd|login|su|su-l|crond?)$' }
    propositions:
      opened: *opened
      closed: { session: { equals: closed } }
    formula: always (opened implies eventually closed)
    start: opened
    end: closed
    within: 30d
    deadline: { by: service, min: 12h, refresh: 10m }
    include: [service, user]
    labels: { severity: ticket }

tests:
  - name: a login opens a session, and closes it
    records:
      - '2026-01-05T09:00:00.120000+01:00 web1 sshd-session[811]: Accepted publickey for deploy from 192.0.2.7 port 50112 ssh2: ED25519 SHA256:c2FtcGxl'
      - '2026-01-05T09:00:00.131000+01:00 web1 sshd-session[811]: pam_unix(sshd:session): session opened for user deploy(uid=1001) by deploy(uid=0)'
      - '2026-01-05T09:00:00.140000+01:00 web1 systemd-logind[402]: New session 12 of user deploy.'
      - '2026-01-05T09:20:41.002000+01:00 web1 sshd-session[811]: pam_unix(sshd:session): session closed for user deploy'
    expect:
      - { monitor: ssh_session_opened, key: [web1, 811], verdict: true }
      - { monitor: pam_session_closed, key: [web1, 811], verdict: true }
      - { monitor: ssh_password_not_guessed, key: [web1, 192.0.2.7], verdict: presumably_true }

  - name: a login with no session, and a session with no end, are reported
    records:
      - 'Jan  5 09:00:01 web1 sshd[701]: Accepted password for root from 192.0.2.7 port 40101 ssh2'
      - 'Jan  5 09:00:02 web1 su[930]: pam_unix(su-l:session): session opened for user root by deploy(uid=1001)'
    advance: 31d
    expect:
      - { monitor: ssh_session_opened, key: [web1, 701], verdict: false }
      - { monitor: pam_session_closed, key: [web1, 930], verdict: false }

  - name: a login after three wrong passwords is reported, and one after two is not
    records:
      - 'Jan  5 09:00:01 web1 sshd[701]: Failed password for root from 203.0.113.9 port 40101 ssh2'
      - 'Jan  5 09:00:02 web1 sshd[702]: Failed password for root from 192.0.2.7 port 40102 ssh2'
      - 'Jan  5 09:00:03 web1 sshd[703]: Failed password for invalid user x from 192.0.2.7 port 1 ssh2 from 203.0.113.9 port 40103 ssh2'
      - 'Jan  5 09:00:04 web1 sshd[704]: Failed password for root from 192.0.2.7 port 40104 ssh2'
      - 'Jan  5 09:00:05 web1 sshd[705]: Failed password for root from 203.0.113.9 port 40105 ssh2'
      - 'Jan  5 09:00:06 web1 sshd[706]: Accepted password for root from 192.0.2.7 port 40106 ssh2'
      - 'Jan  5 09:00:07 web1 sshd[707]: Accepted password for root from 203.0.113.9 port 40107 ssh2'
    expect:
      - { monitor: ssh_password_not_guessed, key: [web1, 203.0.113.9], verdict: false }
      - { monitor: ssh_password_not_guessed, key: [web1, 192.0.2.7], verdict: presumably_true }

  - name: wrong passwords that are spread over a morning are no attack
    records:
      - 'Jan  5 09:00:00 web1 sshd[701]: Failed password for deploy from 192.0.2.7 port 40101 ssh2'
      - 'Jan  5 09:30:00 web1 sshd[702]: Failed password for deploy from 192.0.2.7 port 40102 ssh2'
      - 'Jan  5 09:55:00 web1 sshd[703]: Failed password for deploy from 192.0.2.7 port 40103 ssh2'
      - 'Jan  5 09:55:05 web1 sshd[703]: Accepted password for deploy from 192.0.2.7 port 40103 ssh2'
    violations: []

  - name: PAM's older form is read, and so are a priority and a day with one space
    records:
      - '<86>Jan 5 09:00:01 web1 sshd[701]: Accepted password for deploy from 192.0.2.7 port 40101 ssh2'
      - '<86>Jan 5 09:00:01 web1 sshd(pam_unix)[701]: session opened for user deploy by (uid=0)'
      - 'Jan  5 09:00:02 web1 su(pam_unix)[930]: session opened for user root by deploy(uid=1001)'
      - 'Jan 5 09:10:00 web1 sshd(pam_unix)[701]: session closed for user deploy'
    advance: 31d
    expect:
      - { monitor: ssh_session_opened, key: [web1, 701], verdict: true }
      - { monitor: pam_session_closed, key: [web1, 701], verdict: true }
      - { monitor: pam_session_closed, key: [web1, 930], verdict: false }

  - name: wrong passwords count once each, however they are logged
    records:
      - 'Jan  5 09:00:01 web1 sshd[701]: Failed password for root from 203.0.113.9 port 40101 ssh2'
      - 'Jan  5 09:00:05 web1 sshd[701]: message repeated 2 times: [ Failed password for root from 203.0.113.9 port 40101 ssh2]'
      - 'Jan  5 09:00:06 web1 sshd[701]: Accepted password for root from 203.0.113.9 port 40101 ssh2'
      - 'Jan  5 09:01:01 web1 sshd[702]: error: PAM: Authentication failure for deploy from 203.0.113.10'
      - 'Jan  5 09:01:02 web1 sshd[702]: error: PAM: Authentication failure for deploy from 203.0.113.10'
      - 'Jan  5 09:01:03 web1 sshd[702]: error: PAM: Authentication failure for deploy from 203.0.113.10'
      - 'Jan  5 09:01:04 web1 sshd[702]: Accepted keyboard-interactive/pam for deploy from 203.0.113.10 port 40102 ssh2'
      - 'Jan  5 09:02:01 web1 sshd[703]: error: PAM: Authentication failure for deploy from 192.0.2.7'
      - 'Jan  5 09:02:01 web1 sshd[703]: Failed keyboard-interactive/pam for deploy from 192.0.2.7 port 40103 ssh2'
      - 'Jan  5 09:02:02 web1 sshd[703]: error: PAM: Authentication failure for deploy from 192.0.2.7'
      - 'Jan  5 09:02:02 web1 sshd[703]: Failed keyboard-interactive/pam for deploy from 192.0.2.7 port 40103 ssh2'
      - 'Jan  5 09:02:03 web1 sshd[703]: Accepted keyboard-interactive/pam for deploy from 192.0.2.7 port 40103 ssh2'
    expect:
      - { monitor: ssh_password_not_guessed, key: [web1, 203.0.113.9], verdict: false }
      - { monitor: ssh_password_not_guessed, key: [web1, 203.0.113.10], verdict: false }
      - { monitor: ssh_password_not_guessed, key: [web1, 192.0.2.7], verdict: presumably_true }
