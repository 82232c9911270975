# The rules under which the state beside this file was stored: see tests/kafka/upgrade/.
source: { topics: [GROUP.orders], time: { field: ts }, lateness: 10m }
monitors:
  - name: shipped
    key: order
    propositions: &both { placed: { msg: placed }, shipped: { msg: shipped } }
    formula: G(placed -> F shipped)
    deadline: { by: region, refresh: 30m }
    forget_after: 1d
    include: [host, region]
  - name: hosts
    key: host
    semantics: counting
    propositions: *both
    formula: G(placed -> F shipped)
