format_version: 1
duration: 120.0
tick: 0.1
iterations: 1
scheduling: dynamic
allocation: uniform
vms:
- id: a
  mips: 2500.0
  cores: 1
  cores_used: 1
  order: null
  site: default
  background: []
  host: null
- id: b
  mips: 2500.0
  cores: 1
  cores_used: 1
  order: null
  site: default
  background: []
  host: null
links: []
network_delay: 0.0
delivery: next_tick
vertices: []
edges: []
queries:
- name: q2
  vertices:
  - id: spout
    ipe: 1000.0
    event_bytes: 200.0
    weight: 1.0
    kind: producer
    generator: {rate: 2000.0, type: uniform}
    shedding: defer
  - {id: parse, ipe: 41250.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none,
    replicas: 1}
  - {id: validate, ipe: 25000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none,
    replicas: 1}
  - {id: xml, ipe: 31250.0, event_bytes: 400.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none,
    replicas: 1}
  - {id: measure, ipe: 17000.0, event_bytes: 400.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none,
    replicas: 1}
  - {id: end, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: consumer, shedding: none}
  edges:
  - {from: spout, to: parse, selectivity: 1.0}
  - {from: parse, to: validate, selectivity: 1.0}
  - {from: validate, to: xml, selectivity: 0.95}
  - {from: xml, to: measure, selectivity: 1.0}
  - {from: measure, to: end, selectivity: 1.0}
  deadline_s: 1.0
shared: []
placement: {q2: a, q2.xml: b, q2.measure: b, q2.end: b}
seed: 0
sample_s: null
hosts: []
vm_allocation: first_fit
failures:
- {host: null, vm: b, operator: null, start_s: 30.0, duration_s: 15.0, mean_up_s: null, mean_down_s: null}
- {host: null, vm: null, operator: q2.validate, start_s: null, duration_s: null, mean_up_s: 40.0, mean_down_s: 3.0}
