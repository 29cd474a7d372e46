format_version: 1
duration: 40.0
tick: 0.1
iterations: 1
scheduling: dynamic
allocation: uniform
vms:
- id: gateway
  mips: 2400.0
  cores: 1
  cores_used: 1
  order: null
  site: default
  background: []
  host: null
- id: cheap
  mips: 2400.0
  cores: 1
  cores_used: 1
  order: null
  site: default
  background: []
  host: null
- id: dear
  mips: 2400.0
  cores: 1
  cores_used: 1
  order: null
  site: default
  background: []
  host: null
links: []
network_delay: 0.001
delivery: next_tick
vertices: []
edges: []
queries:
- name: alarms
  vertices:
  - id: in
    ipe: 1000.0
    event_bytes: 1000.0
    weight: 1.0
    kind: producer
    generator: {rate: 100.0, type: poisson}
    shedding: none
  - {id: classify, ipe: 30000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 100.0, kind: operator, shedding: discard,
    replicas: 1}
  - {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
  edges:
  - {source: in, target: classify, selectivity: 1.0}
  - {source: classify, target: out, selectivity: 1.0}
  deadline_s: 1.0
shared: []
placement: single_vm
seed: 0
sample_s: null
hosts: []
vm_allocation: first_fit
failures:
- {host: null, vm: dear, operator: null, start_s: null, duration_s: null, mean_up_s: 60.0, mean_down_s: 5.0}
name: tiny
step_s: 1.0
downtime_s: 0.5
rate_levels: [1.0]
rate_hold_s: 120.0
latency_target_s: 1.0
rent_per_hour: {gateway: 0.0, cheap: 0.05, dear: 0.15}
lateness_weight: 1.0
loss_weight: 1.0
rent_weight: 0.5
drawn_queries: null
cost_factor: {min: 0.9, max: 1.1}
rate_factor: {min: 1.0, max: 1.0}
rate_smoothing: 0.5
