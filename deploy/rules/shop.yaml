# Rules for the sample traffic of `presume demo --traffic-to`.
source:
  topics: [shop.logs]
  time: { field: ts }
  lateness: 1s

monitors:
  - name: order_shipped
    description: Every order that is placed is shipped.
    key: order
    propositions:
      placed: { msg: '^order placed' }
      shipped: { msg: '^order shipped' }
    formula: always (placed implies eventually shipped)
    within: 5m
    deadline: { refresh: 1s }
    include: [customer]
    alert: { summary: 'Order {key} of {customer} has not shipped' }
    labels: { team: fulfilment }

  - name: paid_before_shipping
    description: No order is shipped before it is paid for.
    key: order
    propositions:
      placed: { msg: '^order placed' }
      paid: { msg: '^payment .* captured' }
      shipped: { msg: '^order shipped' }
    formula: (not shipped) unless paid
    start: placed
    end: shipped
    include: [customer]
    labels: { team: payments, severity: page }
