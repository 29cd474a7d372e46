# One VM can classify 250 events a second, and the input rises to 900. With three replicas, 750 get through.
duration: 120
vms: [{id: ends}, {id: a}, {id: b}, {id: c}]
vertices:
  - {id: in, kind: producer, ipe: 1000, generator: {type: increasing, max_rate: 900, ramp: 100}}
  - {id: classify, kind: operator, ipe: 10000000, replicas: 3}
  - {id: out, kind: consumer, ipe: 1000}
edges: [[in, classify], [classify, out]]
placement: {in: ends, out: ends, classify: a, "classify#2": b, "classify#3": c}
