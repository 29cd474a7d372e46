format_version: 1
name: operators
seed: 96
topology: decentralized
devices: 12
minutes: 1.0
workload:
  applications:
  - name: tracking
    share_pct: 10.0
    query:
      name: tracking
      vertices:
      - id: camera
        ipe: 0.0
        event_bytes: 100000.0
        weight: 1.0
        kind: producer
        generator: {rate: 10.0, type: uniform}
        shedding: none
      - {id: decode, ipe: 300000000.0, event_bytes: 200000.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none,
        replicas: 1}
      - {id: detect, ipe: 300000000.0, event_bytes: 200000.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none,
        replicas: 1}
      - {id: track, ipe: 300000000.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: operator, shedding: none,
        replicas: 1}
      - {id: display, ipe: 0.0, event_bytes: 100.0, weight: 1.0, queue_bound: 0.0, kind: consumer, shedding: none}
      edges:
      - {from: camera, to: decode, selectivity: 1.0}
      - {from: decode, to: detect, selectivity: 1.0}
      - {from: detect, to: track, selectivity: 1.0}
      - {from: track, to: display, selectivity: 1.0}
      deadline_s: 1.38
    batch_s: 1.0
    fuse: false
  - name: ordinary
    share_pct: 90.0
    rate_per_s: 0.5
    period_s: null
    every: 1
    deadline_s: 0.1
    length_mi: 100.0
    cycles_per_bit: null
    input_kb: {min: 1.0, max: 10.0}
    output_ratio: {min: 0.2, max: 0.8}
    container_kb: null
  task_trace: null
  jobs: null
  keep_results: false
handover: true
links: ideal
radio: private
scheduling: fifo
shares: equal
slotted: null
drain: false
payment: on_order
price_scale: linear
price_levels: null
allocation: fewest_waiting
give_up_after_s: null
drop_late: false
shortcuts: true
draws:
- key: seed
  range: [0, 191]
  log: false
  taper: 0.0
  choices: null
  test: [192, 255]
- key: workload.applications.1.rate_per_s
  range: [0.3, 0.7]
  log: false
  taper: 0.0
  choices: null
  test: null
split: train
area: {width_m: 600.0, height_m: 400.0, anchor: null}
network:
  coverage_m: 150.0
  bandwidth_mbps: 100.0
  latency_s: 0.005
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 45.0, tree_kappa: 0.5, extra_links: 2, link_alpha: 0.5, link_beta: 4.0, link_gamma: 0.0,
    servers: 6, placement_theta: 0.0}
  clustering: {linkage: average, count: 2, distance_m: 470.0}
  regions: 2
  sites:
  - {name: a, x_m: 100.0, y_m: 100.0, access_point: true}
  - {name: b, x_m: 300.0, y_m: 100.0, access_point: true}
  - {name: c, x_m: 500.0, y_m: 100.0, access_point: true}
  - {name: d, x_m: 100.0, y_m: 300.0, access_point: true}
  - {name: e, x_m: 300.0, y_m: 300.0, access_point: true}
  - {name: f, x_m: 500.0, y_m: 300.0, access_point: true}
  links: []
  servers: []
server_types:
- {cores: 1, mips: 10000.0, ram_mb: 4000.0, storage_mb: 64000.0, idle_w: 10.0, max_w: 40.0, name: server, share_pct: 100.0}
device_types:
- cores: 1
  mips: 100.0
  ram_mb: 4000.0
  storage_mb: 64000.0
  idle_w: 1.0
  max_w: 2.0
  name: device
  share_pct: 100.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: null
  initial_battery_pct: 100.0
  speed_mps: 14.0
  pause_s: {min: 0.0, max: 30.0}
  walk_s: {min: 20.0, max: 60.0}
access:
  wifi: {bandwidth_mbps: 1300.0, latency_s: 0.0025, device_send_nj_per_bit: 283.17, device_receive_nj_per_bit: 137.01,
    station_receive_nj_per_bit: 23.8, station_send_nj_per_bit: 23.8}
  cellular: {bandwidth_mbps: 100.0, latency_s: 0.03, device_send_nj_per_bit: 438.4, device_receive_nj_per_bit: 51.97,
    station_receive_nj_per_bit: 6200.0, station_send_nj_per_bit: 20500.0}
  ethernet: {bandwidth_mbps: 1000.0, latency_s: 0.002, device_send_nj_per_bit: 20000.0, device_receive_nj_per_bit: 20000.0,
    station_receive_nj_per_bit: 0.0, station_send_nj_per_bit: 0.0}
channel: {bandwidth_mhz: 20.0, downlink_mhz: null, device_send_w: 0.2, device_receive_w: 0.1, station_send_w: 1.0,
  noise_dbm_per_hz: -174.0, loss_at_1_km_db: 140.7, loss_per_decade_db: 36.7, min_distance_m: 10.0, shadowing_db: 4.0,
  fading: none, fading_correlation: 0.95, interferers: 6}
mobility:
  update_interval_s: 1.0
  hot_spots: []
  hot_spot_share: 0.7
  tracks: null
  max_track_gap_s: 600.0
neighbourhoods: []
demand:
  level: 1.0
  daily_profile: []
  day_minutes: 1440.0
  start_hour: null
  crowds: []
  random_crowds: null
  rate_trace: null
  switching: null
failures:
  servers: null
  links: null
  outages: []
cloud: null
market: {slot_s: 5.0, min_price: null, max_price: 1.0, min_log_price: 0.0001, reference_price: 0.01, energy_cost_per_j: 0.001,
  willingness_to_pay: null, price_level: 1.0, providers: 1}
observation:
  features: [queue_length, arrival_rate]
  normalize: false
  queue_scale: null
  arrival_scale: null
reward: {scope: seller, own_share: 0.0, scale: null, per_price_level: false}
offloading: {device_agents: null, nearest: 3, by_number: false, prices: null, failure_cost: 10.0}
task_offloading:
  slot_s: 0.1
  controls: []
  weights: {delay: 1.0, energy: 1.0, price: 1.0, loss: 0.0}
  ceiling: null
  team_share: 0.0
  prepay: true
decisions: {}
levels: {}
control: null
communication: null
team_reward: {}
peers: null
registry:
  per: operator
  services: {count: 12, zipf: 1.0, local_share: 0.5, swap_s: 20.0}
  on_miss: fetch
  holding_w: 20.0
  site: null
  bandwidth_mbps: 1000.0
  latency_s: 2.3
  container_mb: 1.0
  cache_mb: 1.0
presence: null
reclustering: null
