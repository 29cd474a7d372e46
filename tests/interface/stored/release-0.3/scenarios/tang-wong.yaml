format_version: 1
name: tang-wong
seed: 0
topology: decentralized
devices: 50
minutes: 0.16666666666666666
workload:
  applications:
  - name: tasks
    share_pct: 100.0
    rate_per_s: 3.0
    period_s: 0.1
    every: 1
    deadline_s: 1.0
    length_mi: 2000.0
    cycles_per_bit: 297.0
    input_kb: {min: 250.0, max: 625.0}
    output_ratio: {min: 0.0, max: 0.0}
    container_kb: null
  task_trace: null
  jobs: null
  keep_results: false
handover: true
links: queued
radio: private
scheduling: shared_by_device
shares: equal
slotted: 0.1
drain: true
payment: on_order
price_scale: linear
price_levels: null
allocation: fewest_waiting
give_up_after_s: null
drop_late: true
shortcuts: true
draws: []
split: train
area: {width_m: 400.0, height_m: 200.0, anchor: null}
network:
  coverage_m: 100.0
  bandwidth_mbps: 1000000000000.0
  latency_s: 0.0
  latency_s_per_km: 0.0
  nj_per_bit: 0.0
  buffer_mb: 100.0
  generator: {cell_radius_m: 45.0, tree_kappa: 0.5, extra_links: 0, link_alpha: 0.5, link_beta: 0.5, link_gamma: 5.0,
    servers: 5, placement_theta: 5.0}
  clustering: {linkage: average, count: null, distance_m: 470.0}
  regions: 2
  sites: []
  links: []
  servers: []
server_types:
- {cores: 1, mips: 41800.0, ram_mb: 4000.0, storage_mb: 64000.0, idle_w: 45.0, max_w: 95.0, name: server, share_pct: 100.0}
device_types:
- cores: 1
  mips: 2500.0
  ram_mb: 4000.0
  storage_mb: 64000.0
  idle_w: 0.1
  max_w: 2.0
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
  wifi: {bandwidth_mbps: 14.0, latency_s: 0.0, device_send_nj_per_bit: 283.17, device_receive_nj_per_bit: 137.01,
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
offloading: {device_agents: null, nearest: 3, by_number: true, prices: null, failure_cost: 10.0}
task_offloading:
  slot_s: 0.1
  controls: []
  weights: {delay: 1.0, energy: 0.0, price: 0.0, loss: 0.0}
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
