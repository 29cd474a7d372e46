format_version: 1
name: stored
seed: 0
topology: hybrid
devices:
  x_m: [10.0, 500.0, 900.0]
  y_m: [20.0, 500.0, 700.0]
  type: null
  w_delay: null
  w_energy: null
  w_price: null
minutes: 10.0
workload:
  applications:
  - name: q1
    share_pct: 30.0
    query:
      name: q1
      vertices:
      - id: spout
        ipe: 1000.0
        event_bytes: 200.0
        weight: 1.0
        kind: producer
        generator: {rate: 2000.0, type: uniform}
        shedding: defer
      - {id: outlier, ipe: 18000.0, event_bytes: 200.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none}
      - {id: average, ipe: 18000.0, event_bytes: 200.0, weight: 1.0, queue_bound: 2048.0, kind: window, size: 15.0,
        advance: 15.0, output: 200.0, shedding: results}
      - {id: db, ipe: 11000000.0, event_bytes: 50.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none}
      - {id: end, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: consumer, shedding: none}
      edges:
      - {from: spout, to: outlier, selectivity: 1.0}
      - {from: outlier, to: average, selectivity: 0.95}
      - {from: average, to: db, selectivity: 1.0}
      - {from: db, to: end, selectivity: 1.0}
      deadline_s: 1.0
    batch_s: 1.0
    fuse: true
  - name: q2
    share_pct: 30.0
    query:
      name: q2
      vertices:
      - id: spout
        ipe: 1000.0
        event_bytes: 200.0
        weight: 1.0
        kind: producer
        generator: {rate: 2000.0, type: uniform}
        shedding: defer
      - {id: parse, ipe: 41250.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none}
      - {id: validate, ipe: 25000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none}
      - {id: xml, ipe: 31250.0, event_bytes: 400.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none}
      - {id: measure, ipe: 17000.0, event_bytes: 400.0, weight: 1.0, queue_bound: 2048.0, kind: operator, shedding: none}
      - {id: end, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 2048.0, kind: consumer, shedding: none}
      edges:
      - {from: spout, to: parse, selectivity: 1.0}
      - {from: parse, to: validate, selectivity: 1.0}
      - {from: validate, to: xml, selectivity: 0.95}
      - {from: xml, to: measure, selectivity: 1.0}
      - {from: measure, to: end, selectivity: 1.0}
      deadline_s: 1.0
    batch_s: 1.0
    fuse: true
  - name: video
    share_pct: 40.0
    query:
      name: video
      vertices:
      - id: camera
        ipe: 1000.0
        event_bytes: 60000.0
        weight: 1.0
        kind: producer
        generator: {rate: 5.0, type: poisson}
        shedding: none
      - {id: decode, ipe: 20000000.0, event_bytes: 300000.0, weight: 1.0, queue_bound: 20.0, kind: operator, shedding: discard}
      - {id: motion, ipe: 30000000.0, event_bytes: 300000.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none}
      - {id: detect, ipe: 850000000.0, event_bytes: 2000.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none}
      - {id: track, ipe: 50000000.0, event_bytes: 2000.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none}
      - {id: alerts, ipe: 1000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
      edges:
      - {from: camera, to: decode, selectivity: 1.0}
      - {from: decode, to: motion, selectivity: 1.0}
      - {from: motion, to: detect, selectivity: 0.6}
      - {from: detect, to: track, selectivity: 1.0}
      - {from: track, to: alerts, selectivity: 1.0}
      deadline_s: 1.0
    batch_s: 1.0
    fuse: true
  task_trace:
    time_s: [1.0, 2.0]
    device: [0, 2]
    length_mi: [100.0, 200.0]
    input_kb: [1.0, 2.0]
    output_kb: [3.0, 4.0]
    deadline_s: [1.0, 2.0]
    container_kb: null
handover: true
links: queued
payment: on_time
price_scale: log
allocation: free_cores
give_up_after_s: 10.0
area: {width_m: 1100.0, height_m: 1100.0, anchor: null}
network:
  coverage_m: 48.0
  bandwidth_mbps: 2500.0
  latency_s: 0.005
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 25.0
  generator: {cell_radius_m: 45.0, tree_kappa: 0.5, extra_links: 40, link_alpha: 0.5, link_beta: 0.5, link_gamma: 2.0,
    servers: 12, placement_theta: 5.0}
  clustering: {linkage: average, count: 4, distance_m: 470.0}
  sites: []
  links: []
  servers: []
server_types:
- {cores: 4, mips: 20000.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: small, share_pct: 75.0}
- {cores: 8, mips: 20000.0, ram_mb: 64000.0, storage_mb: 1024000.0, idle_w: 105.0, max_w: 185.0, name: large, share_pct: 25.0}
device_types:
- cores: 6
  mips: 6000.0
  ram_mb: 6000.0
  storage_mb: 128000.0
  idle_w: 0.9
  max_w: 6.2
  name: fast-phone
  share_pct: 30.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: 19.25
  initial_battery_pct: 100.0
  speed_mps: 1.1
  pause_s: {min: 60.0, max: 300.0}
  walk_s: {min: 60.0, max: 300.0}
- cores: 4
  mips: 4000.0
  ram_mb: 4000.0
  storage_mb: 64000.0
  idle_w: 0.6
  max_w: 5.5
  name: phone
  share_pct: 40.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: 15.4
  initial_battery_pct: 100.0
  speed_mps: 1.1
  pause_s: {min: 60.0, max: 300.0}
  walk_s: {min: 60.0, max: 300.0}
- cores: 4
  mips: 3000.0
  ram_mb: 2000.0
  storage_mb: 32000.0
  idle_w: 1.1
  max_w: 6.5
  name: tablet
  share_pct: 20.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: 25.9
  initial_battery_pct: 100.0
  speed_mps: 0.6
  pause_s: {min: 180.0, max: 600.0}
  walk_s: {min: 60.0, max: 300.0}
- cores: 6
  mips: 7000.0
  ram_mb: 8000.0
  storage_mb: 256000.0
  idle_w: 1.7
  max_w: 23.6
  name: laptop
  share_pct: 10.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: 56.5
  initial_battery_pct: 100.0
  speed_mps: 0.0
  pause_s: {min: 60.0, max: 300.0}
  walk_s: {min: 60.0, max: 300.0}
access:
  wifi: {bandwidth_mbps: 1300.0, latency_s: 0.0025, device_send_nj_per_bit: 283.17, device_receive_nj_per_bit: 137.01,
    station_receive_nj_per_bit: 23.8, station_send_nj_per_bit: 23.8}
  cellular: {bandwidth_mbps: 100.0, latency_s: 0.03, device_send_nj_per_bit: 438.4, device_receive_nj_per_bit: 51.97,
    station_receive_nj_per_bit: 6200.0, station_send_nj_per_bit: 20500.0}
  ethernet: {bandwidth_mbps: 1000.0, latency_s: 0.002, device_send_nj_per_bit: 20000.0, device_receive_nj_per_bit: 20000.0,
    station_receive_nj_per_bit: 0.0, station_send_nj_per_bit: 0.0}
mobility:
  update_interval_s: 1.0
  hot_spots:
  - {x_m: 550.0, y_m: 550.0, radius_m: 150.0, weight: 2.0}
  - {x_m: 220.0, y_m: 850.0, radius_m: 120.0, weight: 1.0}
  - {x_m: 860.0, y_m: 260.0, radius_m: 120.0, weight: 1.0}
  hot_spot_share: 0.5
demand:
  level: 1.0
  daily_profile: [0.55, 0.5, 0.5, 0.5, 0.5, 0.55, 0.6, 4.5, 4.0, 0.7, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.7, 4.0, 4.5,
    3.0, 0.7, 0.6, 0.6, 0.55]
  day_minutes: 10.0
  start_hour: null
  crowds: []
  random_crowds: {duration_s: 40.0, factor: 3.0, radius_m: 200.0, per_hour: 12.0}
  rate_trace:
    time_s: [0.0, 60.0]
    factor: [0.5, 1.5]
    speedup: 1.0
    random_start: true
failures:
  servers: {mean_up_s: 3600.0, mean_down_s: 45.0}
  links: {mean_up_s: 36000.0, mean_down_s: 60.0}
  outages: []
cloud: {cores: 200, mips: 40000.0, ram_mb: 16000.0, storage_mb: 1000000.0, idle_w: 0.0, max_w: 5776.0, price: 0.0145,
  gateway: null, bandwidth_mbps: 10000.0, latency_s: 0.06, nj_per_bit: 46.7}
market:
  slot_s: 5.0
  max_price: 1.0
  min_log_price: 0.0001
  reference_price: 0.01
  energy_cost_per_j: 0.001
  willingness_to_pay: {min: 0.006, max: 0.015}
  providers: 2
observation:
  features: [demand, queue_length, arrival_rate, load, on_time_share, servers_up, price, cheapest_rival_price, time_of_day,
    query_backlog]
  normalize: true
  queue_scale: null
  arrival_scale: null
reward: {scope: seller, scale: null}
offloading: {device_agents: null, nearest: 3, prices: null, failure_cost: 10.0}
