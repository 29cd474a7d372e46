format_version: 1
duration: 120.0
tick: 0.1
iterations: 1
scheduling: dynamic
allocation: uniform
vms:
- id: ends
  mips: 2500.0
  cores: 1
  cores_used: 1
  order: null
  site: default
  background: []
  host: null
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
vertices:
- id: in
  ipe: 1000.0
  event_bytes: 100.0
  weight: 1.0
  kind: producer
  generator: {type: increasing, max_rate: 900.0, ramp: 100.0}
  shedding: none
- {id: classify, ipe: 10000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none,
  replicas: 3}
- {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
edges:
- {from: in, to: classify, selectivity: 1.0}
- {from: classify, to: out, selectivity: 1.0}
queries: []
shared: []
placement: {in: ends, out: ends, classify: a, classify#2: b, classify#3: c}
seed: 0
sample_s: null
hosts: []
vm_allocation: first_fit
failures: []
