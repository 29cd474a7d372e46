format_version: 1
duration: 3600.0
tick: 0.1
iterations: 1
scheduling: dynamic
allocation: uniform
vms:
- id: gateway
  mips: 4500.0
  cores: 1
  cores_used: 1
  order: null
  site: plant
  background: []
  host: null
- id: rack
  mips: 2500.0
  cores: 1
  cores_used: 1
  order: null
  site: plant
  background: []
  host: null
- id: small
  mips: 5000.0
  cores: 1
  cores_used: 1
  order: null
  site: cloud
  background: []
  host: null
- id: large
  mips: 10000.0
  cores: 1
  cores_used: 1
  order: null
  site: cloud
  background: []
  host: null
links:
- between: [plant, cloud]
  delay_s: 0.03
  bandwidth_mbps: 50.0
network_delay: 0.001
delivery: next_tick
vertices: []
edges: []
queries:
- name: video
  vertices:
  - id: in
    ipe: 1000.0
    event_bytes: 40000.0
    weight: 1.0
    kind: producer
    generator: {rate: 30.0, type: poisson}
    shedding: none
  - {id: motion, ipe: 15000000.0, event_bytes: 20000.0, weight: 1.0, queue_bound: 30.0, kind: operator, shedding: discard,
    replicas: 1}
  - {id: detect, ipe: 120000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 30.0, kind: operator, shedding: discard,
    replicas: 1}
  - {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
  edges:
  - {source: in, target: motion, selectivity: 1.0}
  - {source: motion, target: detect, selectivity: 0.5}
  - {source: detect, target: out, selectivity: 1.0}
  deadline_s: 1.0
- name: meters
  vertices:
  - id: in
    ipe: 1000.0
    event_bytes: 200.0
    weight: 1.0
    kind: producer
    generator: {rate: 2000.0, type: poisson}
    shedding: none
  - {id: parse, ipe: 300000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2000.0, kind: operator, shedding: discard,
    replicas: 1}
  - {id: average, ipe: 100000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2000.0, kind: window, size: 2.0,
    advance: 2.0, output: 200.0, shedding: discard, keyed: false, replicas: 1, state_bytes: 0.0}
  - {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
  edges:
  - {source: in, target: parse, selectivity: 1.0}
  - {source: parse, target: average, selectivity: 1.0}
  - {source: average, target: out, selectivity: 1.0}
  deadline_s: 1.0
- name: payments
  vertices:
  - id: in
    ipe: 1000.0
    event_bytes: 1000.0
    weight: 1.0
    kind: producer
    generator: {rate: 500.0, type: poisson}
    shedding: none
  - {id: enrich, ipe: 800000.0, event_bytes: 2000.0, weight: 1.0, queue_bound: 500.0, kind: operator, shedding: discard,
    replicas: 1}
  - {id: score, ipe: 3000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 500.0, kind: operator, shedding: discard,
    replicas: 1}
  - {id: out, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
  edges:
  - {source: in, target: enrich, selectivity: 1.0}
  - {source: enrich, target: score, selectivity: 1.0}
  - {source: score, target: out, selectivity: 1.0}
  deadline_s: 1.0
shared: []
placement: {video: gateway, meters: gateway, payments: gateway, video.detect: large, payments.score: large}
seed: 0
sample_s: null
hosts: []
vm_allocation: first_fit
failures: []
name: default
step_s: 5.0
downtime_s: 0.5
rate_levels: [0.3, 1.0, 2.5]
rate_hold_s: 120.0
latency_target_s: {video: 1.0, meters: 2.0, payments: 0.6}
rent_per_hour: {gateway: 0.0, rack: 0.06, small: 0.1, large: 0.2}
lateness_weight: 1.0
loss_weight: 1.0
rent_weight: 0.5
