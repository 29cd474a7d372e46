format_version: 1
name: caching
seed: 96
topology: hybrid
devices: 32
minutes: 1.0
workload:
  applications:
  - name: paper
    share_pct: 100.0
    rate_per_s: 0.18
    period_s: null
    every: 1
    deadline_s: 0.5
    length_mi: 2000.0
    cycles_per_bit: 250.0
    input_kb: {min: 10.0, max: 30.0}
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
- key: neighbourhoods.0.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.1.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.2.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.3.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.4.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.5.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.6.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.7.demand
  range: [0.1, 4]
  log: true
  taper: 0.0
  choices: null
  test: null
split: train
area: {width_m: 800.0, height_m: 400.0, anchor: null}
network:
  coverage_m: 250.0
  bandwidth_mbps: 10000.0
  latency_s: 0.05
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 130.0, tree_kappa: 0.5, extra_links: 3, link_alpha: 0.5, link_beta: 0.5, link_gamma: 0.0,
    servers: 8, placement_theta: 5.0}
  clustering: {linkage: average, count: 3, distance_m: 470.0}
  regions: 2
  sites: []
  links: []
  servers: []
server_types:
- {cores: 4, mips: 20000.0, ram_mb: 16000.0, storage_mb: 64000.0, idle_w: 45.0, max_w: 95.0, name: server, share_pct: 100.0}
device_types:
- cores: 1
  mips: 0.001
  ram_mb: 16000.0
  storage_mb: 64000.0
  idle_w: 0.1
  max_w: 1.0
  name: device
  share_pct: 100.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: null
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
channel: {bandwidth_mhz: 20.0, downlink_mhz: null, device_send_w: 0.2, device_receive_w: 0.1, station_send_w: 1.0,
  noise_dbm_per_hz: -174.0, loss_at_1_km_db: 140.7, loss_per_decade_db: 36.7, min_distance_m: 10.0, shadowing_db: 4.0,
  fading: none, fading_correlation: 0.95, interferers: 6}
mobility:
  update_interval_s: 5.0
  hot_spots: []
  hot_spot_share: 0.7
  tracks: null
  max_track_gap_s: 600.0
neighbourhoods:
- {x_m: null, y_m: null, server: 0, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 1, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 2, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 3, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 4, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 5, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 6, demand: 0.6324555320336759, willingness: 1.0}
- {x_m: null, y_m: null, server: 7, demand: 0.6324555320336759, willingness: 1.0}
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
cloud: {cores: 200, mips: 40000.0, ram_mb: 16000.0, storage_mb: 1000000.0, idle_w: 0.0, max_w: 5776.0, price: 0.02,
  gateway: null, bandwidth_mbps: 10000.0, latency_s: 0.19, nj_per_bit: 46.7}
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
control: {report_kb: 1.0, order_kb: 0.1, overhead_s: 0.0, wait_s: null, inference_mi: 0.0, inference_mi_per_server: 0.0}
communication: {neighbours: 4, observe: false, message_size: 2, delay_steps: 0, loss: 0.0}
team_reward: {}
peers: null
registry:
  per: service
  services: {count: 12, zipf: 1.1, local_share: 0.3, swap_s: 60.0}
  on_miss: forward
  holding_w: 0.0
  site: null
  bandwidth_mbps: 500.0
  latency_s: 0.02
  container_mb: 200.0
  cache_mb: 400.0
presence: null
reclustering: null
