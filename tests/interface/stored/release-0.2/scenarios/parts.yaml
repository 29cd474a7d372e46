format_version: 1
name: parts
seed: 0
topology: hybrid
devices: 24
minutes: 0.5
workload:
  applications:
  - name: a
    share_pct: 50.0
    rate_per_s: 1.5
    period_s: null
    deadline_s: 1.0
    length_mi: 3000.0
    cycles_per_bit: 700.0
    input_kb: {min: 100.0, max: 1000.0}
    output_ratio: {min: 0.2, max: 0.8}
    container_kb: {min: 100.0, max: 500.0}
  - name: b
    share_pct: 50.0
    rate_per_s: 1.0
    period_s: null
    deadline_s: 0.5
    length_mi: 5000.0
    cycles_per_bit: null
    input_kb: {min: 100.0, max: 1000.0}
    output_ratio: {min: 0.2, max: 0.8}
    container_kb: null
  task_trace: null
handover: true
links: shared
radio: shared
scheduling: shared
payment: on_order
price_scale: linear
price_levels: null
allocation: fewest_waiting
give_up_after_s: 3.0
drop_late: true
shortcuts: true
draws: []
split: train
area:
  width_m: 300.0
  height_m: 230.0
  anchor: {latitude: 1.0, longitude: 1.0, x_m: 0.0, y_m: 0.0}
network:
  coverage_m: 80.0
  bandwidth_mbps: 1000.0
  latency_s: 0.005
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 45.0, tree_kappa: 0.5, extra_links: 5, link_alpha: 0.5, link_beta: 0.5, link_gamma: 1.0,
    servers: 6, placement_theta: 1.0}
  clustering: {linkage: average, count: null, distance_m: 200.0}
  sites:
  - {name: a, x_m: 50.0, y_m: 50.0, access_point: true}
  - {name: b, x_m: 150.0, y_m: 50.0, access_point: true}
  - {name: c, x_m: 250.0, y_m: 50.0, access_point: true}
  - {name: d, x_m: 50.0, y_m: 180.0, access_point: true}
  - {name: e, x_m: 150.0, y_m: 180.0, access_point: true}
  - {name: f, x_m: 250.0, y_m: 180.0, access_point: true}
  links:
  - ends: [a, b]
    bandwidth_mbps: null
    latency_s: null
  - ends: [b, c]
    bandwidth_mbps: null
    latency_s: null
  - ends: [a, d]
    bandwidth_mbps: null
    latency_s: null
  - ends: [b, e]
    bandwidth_mbps: null
    latency_s: null
  - ends: [c, f]
    bandwidth_mbps: null
    latency_s: null
  - ends: [d, e]
    bandwidth_mbps: null
    latency_s: null
  servers:
  - {site: a, type: small, cluster: 0, head: false}
  - {site: b, type: large, cluster: 0, head: false}
  - {site: d, type: small, cluster: 0, head: false}
  - {site: e, type: large, cluster: 1, head: false}
  - {site: f, type: small, cluster: 1, head: false}
server_types:
- {cores: 2, mips: 8000.0, ram_mb: 4000.0, storage_mb: 8000.0, idle_w: 2.0, max_w: 9.0, name: small, share_pct: 50.0}
- {cores: 2, mips: 12000.0, ram_mb: 4000.0, storage_mb: 8000.0, idle_w: 2.0, max_w: 9.0, name: large, share_pct: 50.0}
device_types:
- cores: 2
  mips: 6000.0
  ram_mb: 4000.0
  storage_mb: 8000.0
  idle_w: 2.0
  max_w: 9.0
  name: type0
  share_pct: 50.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: 5.0
  initial_battery_pct: 100.0
  speed_mps: 15.0
  pause_s: {min: 1.0, max: 3.0}
  walk_s: {min: 2.0, max: 5.0}
- cores: 2
  mips: 1500.0
  ram_mb: 4000.0
  storage_mb: 8000.0
  idle_w: 2.0
  max_w: 9.0
  name: type1
  share_pct: 50.0
  connectivity: wifi
  generates_tasks: true
  battery_wh: null
  initial_battery_pct: 100.0
  speed_mps: 15.0
  pause_s: {min: 1.0, max: 3.0}
  walk_s: {min: 2.0, max: 5.0}
access:
  wifi: {bandwidth_mbps: 1300.0, latency_s: 0.0025, device_send_nj_per_bit: 283.17, device_receive_nj_per_bit: 137.01,
    station_receive_nj_per_bit: 23.8, station_send_nj_per_bit: 23.8}
  cellular: {bandwidth_mbps: 100.0, latency_s: 0.03, device_send_nj_per_bit: 438.4, device_receive_nj_per_bit: 51.97,
    station_receive_nj_per_bit: 6200.0, station_send_nj_per_bit: 20500.0}
  ethernet: {bandwidth_mbps: 1000.0, latency_s: 0.002, device_send_nj_per_bit: 20000.0, device_receive_nj_per_bit: 20000.0,
    station_receive_nj_per_bit: 0.0, station_send_nj_per_bit: 0.0}
channel: {bandwidth_mhz: 20.0, downlink_mhz: null, device_send_w: 0.2, device_receive_w: 0.1, station_send_w: 1.0,
  noise_dbm_per_hz: -174.0, loss_at_1_km_db: 140.7, loss_per_decade_db: 36.7, min_distance_m: 10.0, shadowing_db: 4.0,
  fading: rayleigh, fading_correlation: 0.95, interferers: 6}
mobility:
  update_interval_s: 1.0
  hot_spots:
  - {x_m: 60.0, y_m: 60.0, radius_m: 40.0, weight: 1.0}
  - {x_m: 240.0, y_m: 170.0, radius_m: 40.0, weight: 1.0}
  hot_spot_share: 0.5
  tracks: null
  max_track_gap_s: 600.0
neighbourhoods: []
demand:
  level: 1.0
  daily_profile: [0.8, 1.2]
  day_minutes: 1.0
  start_hour: 3.0
  crowds:
  - {duration_s: 10.0, factor: 2.0, radius_m: 90.0, start_s: 5.0, x_m: 60.0, y_m: 60.0}
  random_crowds: {duration_s: 4.0, factor: 1.5, radius_m: 60.0, per_hour: 600.0}
  rate_trace:
    time_s: [0.0, 20.0]
    factor: [0.8, 1.2]
    speedup: 1.0
    random_start: true
  switching: null
failures:
  servers: {mean_up_s: 20.0, mean_down_s: 2.0}
  links: {mean_up_s: 60.0, mean_down_s: 2.0}
  outages:
  - {server: b, link: null, start_s: 6.0, duration_s: 5.0}
  - server: null
    link: [a, b]
    start_s: 12.0
    duration_s: 5.0
cloud: {cores: 200, mips: 40000.0, ram_mb: 16000.0, storage_mb: 1000000.0, idle_w: 0.0, max_w: 5776.0, price: 0.003,
  gateway: null, bandwidth_mbps: 500.0, latency_s: 0.02, nj_per_bit: 46.7}
market:
  slot_s: 5.0
  min_price: null
  max_price: 0.01
  min_log_price: 0.0001
  reference_price: 0.002
  energy_cost_per_j: 0.001
  willingness_to_pay: {min: 0.0, max: 0.008}
  price_level: 1.0
  providers: 2
observation:
  features: [queue_length, arrival_rate]
  normalize: false
  queue_scale: null
  arrival_scale: null
reward: {scope: seller, own_share: 0.0, scale: null, per_price_level: false}
offloading: {device_agents: null, nearest: 3, prices: null, failure_cost: 10.0}
task_offloading:
  slot_s: 0.1
  controls: []
  weights: {delay: 1.0, energy: 1.0, price: 1.0, loss: 0.0}
  ceiling: null
  team_share: 0.0
  prepay: true
peers: {range_m: 70.0, price: 0.0005, device_types: null, reserve_pct: 20.0, bandwidth_mbps: 250.0, latency_s: 0.0025,
  send_nj_per_bit: 283.17, receive_nj_per_bit: 137.01}
registry: {site: null, bandwidth_mbps: 1000.0, latency_s: 0.02, container_mb: 20.0, cache_mb: null}
presence:
  daily_profile: [0.6, 1.0]
  mean_stay_s: 20.0
reclustering:
  schedule:
  - {time_s: 8.0, server: d, seller: 1, head: false}
  balance: {every_s: 10.0, gap: 0.0}
  replace_heads: true
