# Two clusters of three servers. A crowd gathers in the west, and later in the east. Servers follow it.
base: tiny
minutes: 15
devices: 200
allocation: free_cores
area: {width_m: 600, height_m: 100}
network:
  coverage_m: 80
  latency_s: 0.002
  sites:
    - {name: a, x_m: 50, y_m: 50}
    - {name: b, x_m: 150, y_m: 50}
    - {name: c, x_m: 250, y_m: 50}
    - {name: d, x_m: 350, y_m: 50}
    - {name: e, x_m: 450, y_m: 50}
    - {name: f, x_m: 550, y_m: 50}
  links: [{ends: [a, b]}, {ends: [b, c]}, {ends: [c, d], latency_s: 0.03}, {ends: [d, e]}, {ends: [e, f]}]
  servers:
    - {site: a, cluster: 0, head: true}
    - {site: b, cluster: 0}
    - {site: c, cluster: 0}
    - {site: d, cluster: 1}
    - {site: e, cluster: 1}
    - {site: f, cluster: 1, head: true}
server_types: [{cores: 4, mips: 20000, ram_mb: 16000, storage_mb: 256000, idle_w: 45, max_w: 95}]
demand:
  level: 0.4
  crowds:   # each grows and fades in two steps
    - {start_s: 30, duration_s: 400, factor: 2.2, x_m: 100, y_m: 50, radius_m: 150}
    - {start_s: 120, duration_s: 240, factor: 2, x_m: 100, y_m: 50, radius_m: 150}
    - {start_s: 450, duration_s: 430, factor: 2.2, x_m: 500, y_m: 50, radius_m: 150}
    - {start_s: 570, duration_s: 240, factor: 2, x_m: 500, y_m: 50, radius_m: 150}

reclustering:
  balance: {every_s: 20}
