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
- id: c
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
- name: steady
  vertices:
  - id: spout
    ipe: 1000.0
    event_bytes: 200.0
    weight: 1.0
    kind: producer
    generator: {rate: 15000.0, type: uniform}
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
- name: noisy
  vertices:
  - id: in
    ipe: 1000.0
    event_bytes: 100.0
    weight: 1.0
    kind: producer
    generator: {type: bursty, rate: 100.0, burst_rate: 2400.0, period_s: 50.0, burst_s: 15.0, poisson: false}
    shedding: none
  - {id: work, ipe: 1000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none,
    replicas: 1}
  - {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
  edges:
  - {from: in, to: work, selectivity: 1.0}
  - {from: work, to: out, selectivity: 1.0}
  deadline_s: 1.0
- name: alone
  vertices:
  - id: spout
    ipe: 1000.0
    event_bytes: 200.0
    weight: 1.0
    kind: producer
    generator: {rate: 12000.0, type: uniform}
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
placement: {steady: a, noisy: b, alone: c}
seed: 0
sample_s: null
hosts:
- {id: left, mips: 2500.0, cores: 1, overcommit: 2.0, site: default}
- {id: right, mips: 2500.0, cores: 1, overcommit: 1.0, site: default}
vm_allocation: first_fit
failures: []
