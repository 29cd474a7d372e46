format_version: 1
duration: 200.0
tick: 0.1
iterations: 1
scheduling: dynamic
allocation: uniform
vms:
- id: gateway
  mips: 1000.0
  cores: 1
  cores_used: 1
  order: null
  site: plant
  background: []
- id: large
  mips: 6000.0
  cores: 1
  cores_used: 1
  order: null
  site: cloud
  background: []
- id: small
  mips: 2000.0
  cores: 1
  cores_used: 1
  order: null
  site: cloud
  background: []
links:
- between: [plant, cloud]
  delay_s: 0.03
  bandwidth_mbps: 20.0
network_delay: 0.001
delivery: next_tick
vertices: []
edges: []
queries:
- name: alarms
  vertices:
  - id: in
    ipe: 1000.0
    event_bytes: 10000.0
    weight: 1.0
    kind: producer
    generator: {rate: 100.0, type: uniform}
    shedding: none
  - {id: filter, ipe: 6000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 100.0, kind: operator, shedding: discard}
  - {id: classify, ipe: 30000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 100.0, kind: operator, shedding: discard}
  - {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
  edges:
  - {source: in, target: filter, selectivity: 1.0}
  - {source: filter, target: classify, selectivity: 0.5}
  - {source: classify, target: out, selectivity: 1.0}
  deadline_s: 1.0
shared: []
placement: single_vm
seed: 0
sample_s: null
name: tiny
step_s: 5.0
downtime_s: 0.5
rate_levels: [1.0]
rate_hold_s: 120.0
latency_target_s: 1.0
rent_per_hour: {gateway: 0.0, small: 0.05, large: 0.15}
lateness_weight: 1.0
loss_weight: 1.0
rent_weight: 0.5
