# yaml-language-server: $schema=../schema/rules.schema.json
# HTTP requests as Fastify logs them through pino: one record on arrival and one on completion.
# For another server, change the key and the propositions. For an access log, see nginx.yaml.
#
# Run on Fastify 5, with clients that gave up, a handler that hung, one 500, and then nothing but 500s.
source:
  topics: [http.logs]
  time: { field: time }

monitors:
  # Fastify logs nothing when a client gives up before the response begins, and that looks just like a hang. So this
  # monitor only presumes, and does not alert. To tell the two apart, add this hook; then set `within`, and remove
  # `alert: false`:
  #   app.addHook('onRequestAbort', async (request) => request.log.info('request aborted'))
  - name: http_request_completed
    description: Every request is completed, or given up by its client.
    # Each process numbers its own requests.
    key: [hostname, pid, reqId]
    propositions:
      arrived: { msg: { equals: incoming request } }
      completed: { msg: '^request (completed|errored)$' }
      aborted: { msg: '^(request aborted|stream closed prematurely)$' }
    formula: always (arrived implies eventually (completed or aborted))
    start: arrived
    end: completed or aborted
    deadline: { by: req.method, min: 5s }
    include: [req.method, req.url]
    labels: { severity: ticket }
    alert: false

  - name: http_server_recovers
    description: A host that answers five requests in a row with a server error soon answers one without.
    key: hostname
    # An error that a handler throws is logged with the status too, and must not count twice.
    where:
      - { res.statusCode: { exists: true }, err: { exists: false } }
      - { res.statusCode: { exists: true }, msg: { equals: request errored } }
    propositions:
      failed: { res.statusCode: { gte: 500 } }
    formula: >
      always (failed implies weak_next (failed implies weak_next (failed implies weak_next (failed implies weak_next
        (failed implies eventually not failed)))))
    within: 5m
    deadline: { learn: never }
    include: [reqId, res.statusCode]
    labels: { severity: page }
    alert: { summary: '{key} answers nothing but server errors' }

tests:
  - name: a request that hangs is presumed stuck, and one that is given up is fine
    records:
      - { time: 1767258020000, pid: 7, hostname: api1, reqId: req-1, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258020040, pid: 7, hostname: api1, reqId: req-1, res: { statusCode: 200 }, msg: request completed }
      - { time: 1767258040000, pid: 7, hostname: api1, reqId: req-2, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258040040, pid: 7, hostname: api1, reqId: req-2, res: { statusCode: 200 }, msg: request completed }
      - { time: 1767258060000, pid: 7, hostname: api1, reqId: req-3, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258060040, pid: 7, hostname: api1, reqId: req-3, res: { statusCode: 200 }, msg: request completed }
      - { time: 1767258080000, pid: 7, hostname: api1, reqId: req-4, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258080040, pid: 7, hostname: api1, reqId: req-4, res: { statusCode: 200 }, msg: request completed }
      - { time: 1767258100000, pid: 7, hostname: api1, reqId: req-5, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258100040, pid: 7, hostname: api1, reqId: req-5, res: { statusCode: 200 }, msg: request completed }
      - { time: 1767258120000, pid: 7, hostname: api1, reqId: req-6, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258120040, pid: 7, hostname: api1, reqId: req-6, res: { statusCode: 200 }, msg: request completed }
      - { time: 1767258140000, pid: 7, hostname: api1, reqId: req-7, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258141000, pid: 7, hostname: api1, reqId: req-7, msg: request aborted }
      - { time: 1767258160000, pid: 7, hostname: api1, reqId: req-8, req: { method: GET, url: /cart }, msg: incoming request }
      - { time: 1767258161000, pid: 7, hostname: api1, reqId: req-8, res: { statusCode: 200 }, msg: stream closed prematurely }
      - { time: 1767258180000, pid: 7, hostname: api2, reqId: req-1, req: { method: GET, url: /cart }, msg: incoming request }
    advance: 50m
    expect:
      - { monitor: http_request_completed, key: [api1, 7, req-1], verdict: true }
      - { monitor: http_request_completed, key: [api1, 7, req-7], verdict: true }
      - { monitor: http_request_completed, key: [api1, 7, req-8], verdict: true }
      - { monitor: http_request_completed, key: [api2, 7, req-1], verdict: presumably_false }

  - name: a host that keeps failing is reported, and one with a few errors is not
    records:
      - { time: 1767258000000, pid: 7, hostname: api1, reqId: req-1, res: { statusCode: 500 }, msg: request completed }
      - { time: 1767258001000, pid: 7, hostname: api2, reqId: req-1, res: { statusCode: 503 }, msg: request completed }
      - { time: 1767258002000, pid: 7, hostname: api2, reqId: req-2, res: { statusCode: 503 }, msg: request completed }
      - { time: 1767258003000, pid: 7, hostname: api2, reqId: req-3, res: { statusCode: 503 }, msg: request completed }
      - { time: 1767258004000, pid: 7, hostname: api2, reqId: req-4, res: { statusCode: 503 }, msg: request completed }
      - { time: 1767258005000, pid: 7, hostname: api2, reqId: req-5, res: { statusCode: 503 }, msg: request completed }
      - { time: 1767258007000, pid: 7, hostname: api3, reqId: req-1, res: { statusCode: 500 }, err: { type: Error }, msg: db down }
      - { time: 1767258007000, pid: 7, hostname: api3, reqId: req-1, res: { statusCode: 500 }, msg: request completed }
      - { time: 1767258008000, pid: 7, hostname: api3, reqId: req-2, res: { statusCode: 500 }, err: { type: Error }, msg: db down }
      - { time: 1767258008000, pid: 7, hostname: api3, reqId: req-2, res: { statusCode: 500 }, msg: request completed }
      - { time: 1767258009000, pid: 7, hostname: api3, reqId: req-3, res: { statusCode: 500 }, err: { type: Error }, msg: db down }
      - { time: 1767258009000, pid: 7, hostname: api3, reqId: req-3, res: { statusCode: 500 }, msg: request completed }
    advance: 6m
    expect:
      - { monitor: http_server_recovers, key: api1, verdict: presumably_true }
      - { monitor: http_server_recovers, key: api2, verdict: false }
      - { monitor: http_server_recovers, key: api3, verdict: presumably_true }
