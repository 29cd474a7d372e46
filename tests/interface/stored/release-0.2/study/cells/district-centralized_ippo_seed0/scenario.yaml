format_version: 1
name: district
seed: 96
topology: centralized
devices: 48
minutes: 10.0
workload:
  applications:
  - name: paper
    share_pct: 100.0
    rate_per_s: 0.625
    period_s: null
    deadline_s: 0.8
    length_mi: 2000.0
    cycles_per_bit: null
    input_kb: {min: 100.0, max: 1000.0}
    output_ratio: {min: 0.2, max: 0.8}
    container_kb: null
  task_trace: null
handover: true
links: ideal
radio: private
scheduling: fifo
payment: on_time
price_scale: log
price_levels: null
allocation: free_cores
give_up_after_s: 15.0
drop_late: false
shortcuts: true
draws:
- key: seed
  range: [0, 191]
  log: false
  taper: 0.0
  choices: null
  test: [192, 255]
- key: server_types.0.cores
  range: [1, 2]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: server_types.0.mips
  range: [8000, 24000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.1.cores
  range: [1, 2]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: server_types.1.mips
  range: [8000, 24000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.2.cores
  range: [1, 2]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: server_types.2.mips
  range: [8000, 24000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.3.cores
  range: [1, 2]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: server_types.3.mips
  range: [8000, 24000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.4.cores
  range: [1, 2]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: server_types.4.mips
  range: [8000, 24000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: server_types.5.cores
  range: [1, 2]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: server_types.5.mips
  range: [8000, 24000]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: cloud.price
  range: [0.02, 0.04]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: market.reference_price
  range: [0.015, 0.3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: market.price_level
  range: [0.125, 10]
  log: true
  taper: 1.0
  choices: null
  test: null
- key: mobility.hot_spots.0.x_m
  range: [100, 1400]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.0.y_m
  range: [100, 300]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.1.x_m
  range: [100, 1400]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: mobility.hot_spots.1.y_m
  range: [100, 300]
  log: false
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.0.demand
  range: [0.5, 2]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.0.willingness
  range: [0.3333333333333333, 3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.1.demand
  range: [0.5, 2]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.1.willingness
  range: [0.3333333333333333, 3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.2.demand
  range: [0.5, 2]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.2.willingness
  range: [0.3333333333333333, 3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.3.demand
  range: [0.5, 2]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.3.willingness
  range: [0.3333333333333333, 3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.4.demand
  range: [0.5, 2]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.4.willingness
  range: [0.3333333333333333, 3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.5.demand
  range: [0.5, 2]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: neighbourhoods.5.willingness
  range: [0.3333333333333333, 3]
  log: true
  taper: 0.0
  choices: null
  test: null
- key: demand.level
  range: [0.3, 2.8]
  log: true
  taper: 0.0
  choices: null
  test: null
split: train
area: {width_m: 1500.0, height_m: 400.0, anchor: null}
network:
  coverage_m: 250.0
  bandwidth_mbps: 1000.0
  latency_s: 0.08
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 130.0, tree_kappa: 0.5, extra_links: 0, link_alpha: 0.5, link_beta: 0.5, link_gamma: 5.0,
    servers: 6, placement_theta: 0.0}
  clustering: {linkage: average, count: 3, distance_m: 470.0}
  sites: []
  links: []
  servers: []
server_types:
- {cores: 2, mips: 13857.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_0, share_pct: 16.666666666666668}
- {cores: 2, mips: 13857.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_1, share_pct: 16.666666666666668}
- {cores: 2, mips: 13857.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_2, share_pct: 16.666666666666668}
- {cores: 2, mips: 13857.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_3, share_pct: 16.666666666666668}
- {cores: 2, mips: 13857.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_4, share_pct: 16.666666666666668}
- {cores: 2, mips: 13857.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: server_5, share_pct: 16.666666666666668}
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
channel: {bandwidth_mhz: 20.0, downlink_mhz: null, device_send_w: 0.2, device_receive_w: 0.1, station_send_w: 1.0,
  noise_dbm_per_hz: -174.0, loss_at_1_km_db: 140.7, loss_per_decade_db: 36.7, min_distance_m: 10.0, shadowing_db: 4.0,
  fading: none, fading_correlation: 0.95, interferers: 6}
mobility:
  update_interval_s: 5.0
  hot_spots:
  - {x_m: 750.0, y_m: 200.0, radius_m: 120.0, weight: 1.0}
  - {x_m: 750.0, y_m: 200.0, radius_m: 120.0, weight: 1.0}
  hot_spot_share: 0.3
  tracks: null
  max_track_gap_s: 600.0
neighbourhoods:
- {x_m: null, y_m: null, server: 0, demand: 1.0, willingness: 1.0}
- {x_m: null, y_m: null, server: 1, demand: 1.0, willingness: 1.0}
- {x_m: null, y_m: null, server: 2, demand: 1.0, willingness: 1.0}
- {x_m: null, y_m: null, server: 3, demand: 1.0, willingness: 1.0}
- {x_m: null, y_m: null, server: 4, demand: 1.0, willingness: 1.0}
- {x_m: null, y_m: null, server: 5, demand: 1.0, willingness: 1.0}
demand:
  level: 0.916515138991168
  daily_profile: []
  day_minutes: 1440.0
  start_hour: null
  crowds: []
  random_crowds: null
  rate_trace: null
  switching:
    levels: [0.15, 3.0]
    mean_s: [50.0, 20.0]
    by_neighbourhood: true
failures:
  servers: null
  links: null
  outages: []
cloud: {cores: 200, mips: 40000.0, ram_mb: 16000.0, storage_mb: 1000000.0, idle_w: 0.0, max_w: 5776.0, price: 0.03,
  gateway: null, bandwidth_mbps: 10000.0, latency_s: 0.2, nj_per_bit: 46.7}
market:
  slot_s: 5.0
  min_price: 0.00035
  max_price: 0.36
  min_log_price: 0.0001
  reference_price: 0.0670820393249937
  energy_cost_per_j: 0.001
  willingness_to_pay: {min: 0.009, max: 0.012}
  price_level: 1.118033988749895
  providers: 1
observation:
  features: [demand, queue_length, arrival_rate, load, on_time_share, query_backlog, price, cheapest_rival_price,
    mean_rival_price]
  normalize: true
  queue_scale: null
  arrival_scale: null
reward: {scope: seller, own_share: 0.0, scale: 0.005, per_price_level: true}
offloading: {device_agents: null, nearest: 3, prices: null, failure_cost: 10.0}
task_offloading:
  slot_s: 0.1
  controls: []
  weights: {delay: 1.0, energy: 1.0, price: 1.0, loss: 0.0}
  ceiling: null
  team_share: 0.0
  prepay: true
peers: null
registry: null
presence: null
reclustering: null
