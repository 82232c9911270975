# yaml-language-server: $schema=../schema/rules.schema.json
# nginx's access log, in the default `combined` format. Further fields may follow, and `$host` may come first.
# That format names no server, so requests are grouped by the first part of their path, which often names an upstream.
#
# Run on nginx 1.22 as a proxy, with clients that gave up, one 500, and an upstream that was then stopped.
source:
  topics: [nginx.access]
  format: text
  extract:
    message:
      - '^[^\[]*\[(?<ts>\d\d/\w{3}/\d{4}:[^\]]+)\] "(?<request>[^"]*)" (?<status>\d{3}) '
    request: '^\S+ (?<section>/[^/?\s]*)'
  time: { field: ts }

monitors:
  - name: nginx_section_recovers
    description: A part of the site that answers five requests in a row with a server error soon answers one without.
    key: section
    # With 499 the client gave up, and with 444 nginx hung up, so these show neither health nor failure.
    where: { status: { not: '^(444|499)$' } }
    propositions:
      failed: { status: { gte: 500 } }
    formula: >
      always (failed implies weak_next (failed implies weak_next (failed implies weak_next (failed implies weak_next
        (failed implies eventually not failed)))))
    within: 5m
    deadline: { learn: never }
    include: [request, status]
    labels: { severity: page }
    alert: { summary: '{key} answers nothing but server errors, such as {status} for {request}' }

tests:
  - name: a dead upstream is reported, though other parts of the site work and clients give up
    records:
      - '192.0.2.7 - - [05/Jan/2026:09:00:01 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:02 +0100] "GET /api/cart?id=7 HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:03 +0100] "GET /static/app.js HTTP/1.1" 200 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:04 +0100] "GET /api/orders HTTP/1.1" 504 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:05 +0100] "GET /api/orders HTTP/1.1" 499 0 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:06 +0100] "GET /api HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - 'shop.example.com 192.0.2.7 - - [05/Jan/2026:09:00:07 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
    advance: 6m
    expect:
      - { monitor: nginx_section_recovers, key: /api, verdict: false }
      - { monitor: nginx_section_recovers, key: /static, verdict: presumably_true }

  - name: one error, and a restart that is soon over, are fine
    records:
      - '192.0.2.7 - - [05/Jan/2026:09:00:00 +0100] "GET /search?q=x HTTP/1.1" 500 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:01 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:02 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:03 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:04 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:05 +0100] "GET /api/cart HTTP/1.1" 502 157 "-" "curl/7.88.1"'
      - '192.0.2.7 - - [05/Jan/2026:09:00:20 +0100] "GET /api/cart HTTP/1.1" 200 157 "-" "curl/7.88.1"'
    advance: 6m
    expect:
      - { monitor: nginx_section_recovers, key: /search, verdict: presumably_true }
      - { monitor: nginx_section_recovers, key: /api, verdict: presumably_true }
