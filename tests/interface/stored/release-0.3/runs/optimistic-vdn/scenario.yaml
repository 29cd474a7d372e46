format_version: 1
name: migration
seed: 96
topology: decentralized
devices: 8
minutes: 0.2
workload:
  applications:
  - name: frames
    share_pct: 100.0
    rate_per_s: 3.0
    period_s: null
    every: 1
    deadline_s: 0.6
    length_mi: 2000.0
    cycles_per_bit: 2800.0
    input_kb: {min: 40.0, max: 60.0}
    output_ratio: {min: 0.1, max: 0.1}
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
drop_late: true
shortcuts: true
draws:
- key: seed
  range: [0, 191]
  log: false
  taper: 0.0
  choices: null
  test: [192, 255]
- key: server_types.0.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.1.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.2.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.3.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.4.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.5.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.6.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.7.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.8.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.9.mips
  range: [6000, 16000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.0.x_m
  range: [0.0, 300.0]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.1.x_m
  range: [300.0, 600.0]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.2.x_m
  range: [600.0, 900.0]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.3.x_m
  range: [900.0, 1200.0]
  log: false
  taper: 0.0
  choices: null
  test: null
split: train
area: {width_m: 1200.0, height_m: 300.0, anchor: null}
network:
  coverage_m: 250.0
  bandwidth_mbps: 100000.0
  latency_s: 0.05
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 45.0, tree_kappa: 0.5, extra_links: 0, link_alpha: 0.5, link_beta: 0.5, link_gamma: 5.0,
    servers: 10, placement_theta: 0.0}
  clustering: {linkage: average, count: 3, distance_m: 470.0}
  regions: 2
  sites:
  - {name: cell_0, x_m: 50.0, y_m: 200.0, access_point: true}
  - {name: router_0, x_m: 50.0, y_m: 270.0, access_point: false}
  - {name: cell_1, x_m: 150.0, y_m: 200.0, access_point: true}
  - {name: router_1, x_m: 150.0, y_m: 270.0, access_point: false}
  - {name: cell_2, x_m: 250.0, y_m: 200.0, access_point: true}
  - {name: router_2, x_m: 250.0, y_m: 270.0, access_point: false}
  - {name: cell_3, x_m: 350.0, y_m: 200.0, access_point: true}
  - {name: router_3, x_m: 350.0, y_m: 270.0, access_point: false}
  - {name: cell_4, x_m: 450.0, y_m: 200.0, access_point: true}
  - {name: router_4, x_m: 450.0, y_m: 270.0, access_point: false}
  - {name: cell_5, x_m: 550.0, y_m: 200.0, access_point: true}
  - {name: router_5, x_m: 550.0, y_m: 270.0, access_point: false}
  - {name: cell_6, x_m: 650.0, y_m: 200.0, access_point: true}
  - {name: router_6, x_m: 650.0, y_m: 270.0, access_point: false}
  - {name: cell_7, x_m: 750.0, y_m: 200.0, access_point: true}
  - {name: router_7, x_m: 750.0, y_m: 270.0, access_point: false}
  - {name: cell_8, x_m: 850.0, y_m: 200.0, access_point: true}
  - {name: router_8, x_m: 850.0, y_m: 270.0, access_point: false}
  - {name: cell_9, x_m: 950.0, y_m: 200.0, access_point: true}
  - {name: router_9, x_m: 950.0, y_m: 270.0, access_point: false}
  - {name: cell_10, x_m: 1050.0, y_m: 200.0, access_point: true}
  - {name: router_10, x_m: 1050.0, y_m: 270.0, access_point: false}
  - {name: cell_11, x_m: 1150.0, y_m: 200.0, access_point: true}
  - {name: router_11, x_m: 1150.0, y_m: 270.0, access_point: false}
  links:
  - ends: [cell_0, router_0]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [cell_1, router_1]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_0, router_1]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_2, router_2]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_1, router_2]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_3, router_3]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_2, router_3]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_4, router_4]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_3, router_4]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_5, router_5]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_4, router_5]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_6, router_6]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_5, router_6]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_7, router_7]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_6, router_7]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_8, router_8]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_7, router_8]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_9, router_9]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_8, router_9]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_10, router_10]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_9, router_10]
    bandwidth_mbps: null
    latency_s: null
  - ends: [cell_11, router_11]
    bandwidth_mbps: 1000.0
    latency_s: 0.001
  - ends: [router_10, router_11]
    bandwidth_mbps: null
    latency_s: null
  servers: []
server_types:
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_0, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_1, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_2, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_3, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_4, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_5, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_6, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_7, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_8, share_pct: 10.0}
- {cores: 1, mips: 9798.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_9, share_pct: 10.0}
device_types:
- cores: 1
  mips: 1000.0
  ram_mb: 16000.0
  storage_mb: 256000.0
  idle_w: 1.0
  max_w: 5.0
  name: car
  share_pct: 100.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: null
  initial_battery_pct: 100.0
  speed_mps: 30.0
  pause_s: {min: 0.0, max: 4.0}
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
  update_interval_s: 0.5
  hot_spots:
  - {x_m: 150.0, y_m: 60.0, radius_m: 40.0, weight: 1.0}
  - {x_m: 450.0, y_m: 60.0, radius_m: 40.0, weight: 1.0}
  - {x_m: 750.0, y_m: 60.0, radius_m: 40.0, weight: 1.0}
  - {x_m: 1050.0, y_m: 60.0, radius_m: 40.0, weight: 1.0}
  hot_spot_share: 1.0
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
market:
  slot_s: 1.0
  min_price: null
  max_price: 1.0
  min_log_price: 0.0001
  reference_price: 0.01
  energy_cost_per_j: 0.001
  willingness_to_pay: {min: 0.01, max: 0.03}
  price_level: 1.0
  providers: 1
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
  per: device
  services: {count: 12, zipf: 1.0, local_share: 0.5, swap_s: 20.0}
  on_miss: fetch
  holding_w: 0.0
  site: null
  bandwidth_mbps: 1000.0
  latency_s: 0.02
  container_mb: 100.0
  cache_mb: 300.0
presence: null
reclustering: null
