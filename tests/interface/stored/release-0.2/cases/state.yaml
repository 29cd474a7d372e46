format_version: 1
duration: 60.0
tick: 0.1
iterations: 1
scheduling: dynamic
allocation: uniform
vms:
- id: near
  mips: 2500.0
  cores: 1
  cores_used: 1
  order: null
  site: plant
  background: []
  host: null
- id: far
  mips: 2500.0
  cores: 1
  cores_used: 1
  order: null
  site: cloud
  background: []
  host: null
links:
- between: [plant, cloud]
  delay_s: 0.03
  bandwidth_mbps: 10.0
network_delay: 0.0
delivery: next_tick
vertices:
- id: in
  ipe: 1000.0
  event_bytes: 100.0
  weight: 1.0
  kind: producer
  generator: {rate: 1000.0, type: uniform}
  shedding: none
- {id: join, ipe: 50000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: window, size: 20.0, advance: 1.0,
  output: 10.0, shedding: results, keyed: false, replicas: 1, state_bytes: 500.0}
- {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
edges:
- {from: in, to: join, selectivity: 1.0}
- {from: join, to: out, selectivity: 1.0}
queries: []
shared: []
placement: {in: near, join: near, out: near}
seed: 0
sample_s: null
hosts: []
vm_allocation: first_fit
failures: []
