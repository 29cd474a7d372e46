# A network listed by hand: two buildings and a library around one router.
# Keys that are left out keep the paper's values; `eisim scenario show campus.yaml --out all.yaml` lists them.
name: campus
topology: hybrid
devices: 120
minutes: 10
links: queued
price_scale: log

area: {width_m: 600, height_m: 300}

server_types:
  - {name: rack, cores: 16, mips: 20000, ram_mb: 64000, storage_mb: 1000000, idle_w: 100, max_w: 190}
  - {name: box, cores: 4, mips: 12000, ram_mb: 16000, storage_mb: 250000, idle_w: 20, max_w: 60}

network:
  coverage_m: 220
  latency_s: 1e-3                 # of each link that states none
  sites:
    - {name: west, x_m: 100, y_m: 150}
    - {name: library, x_m: 300, y_m: 200}
    - {name: east, x_m: 500, y_m: 150}
    - {name: router, x_m: 300, y_m: 50, access_point: false}
  links:
    - {ends: [west, router]}
    - {ends: [east, router]}
    - {ends: [library, router]}
    - {ends: [west, library], bandwidth_mbps: 300}
  servers:                        # each cluster is one seller
    - {site: west, type: rack, cluster: 0, head: true}
    - {site: library, type: box, cluster: 0}
    - {site: east, type: rack, cluster: 1}

workload:
  applications:                   # each device runs one; the shares total 100
    - {name: video, share_pct: 30, rate_per_s: 2, deadline_s: 0.3, length_mi: 1500, input_kb: [200, 600]}
    - {name: translate, share_pct: 70, rate_per_s: 0.5, deadline_s: 1, length_mi: 4000, input_kb: [5, 20]}

failures:
  outages:
    - {server: east, start_s: 120, duration_s: 60}
    - {link: [west, router], start_s: 300, duration_s: 60}
