source:
  topics: [shop.logs]
  time: { field: ts }
  lateness: 200ms
monitors:
  - name: order_shipped
    description: Every order that is placed is shipped.
    key: order
    propositions:
      placed: { msg: '^order placed' }
      shipped: { msg: '^order shipped' }
    formula: always (placed implies eventually shipped)
    deadline: { refresh: 1s }
    include: [customer]
    alert: { summary: 'Order {key} of {customer} has not shipped' }
    labels: { team: fulfilment }
