# The rules under which the state beside this file was stored: see tests/kafka/upgrade/.
source: { topics: [GROUP.jobs], time: { field: ts }, lateness: 5m }
monitors:
  - name: finished
    key: job
    propositions: { started: { msg: started }, unused: { msg: paused }, finished: { msg: finished } }
    formula: G(started -> F finished)
    within: 8m
    deadline: { learn: never }
    include: [queue]
