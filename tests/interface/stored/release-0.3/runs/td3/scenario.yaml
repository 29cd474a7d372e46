format_version: 1
name: tiny
seed: 0
topology: hybrid
devices: 60
minutes: 1.0
workload: poisson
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
draws: []
split: train
area: {width_m: 300.0, height_m: 230.0, anchor: null}
network:
  coverage_m: 80.0
  bandwidth_mbps: 1000.0
  latency_s: 0.005
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 45.0, tree_kappa: 0.5, extra_links: 0, link_alpha: 0.5, link_beta: 0.5, link_gamma: 5.0,
    servers: 20, placement_theta: 5.0}
  clustering: {linkage: average, count: null, distance_m: 470.0}
  regions: 2
  sites: []
  links: []
  servers:
  - {site: site_1, type: null, cluster: 0, head: false}
  - {site: site_3, type: null, cluster: 0, head: false}
  - {site: site_6, type: null, cluster: 0, head: false}
  - {site: site_11, type: null, cluster: 1, head: false}
server_types:
- {cores: 6, mips: 10000.0, ram_mb: 16000.0, storage_mb: 256000.0, idle_w: 45.0, max_w: 95.0, name: low-capacity,
  share_pct: 100.0}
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
registry: null
presence: null
reclustering: null
