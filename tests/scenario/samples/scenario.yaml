base: tiny
name: Café
minutes: 1.5
handover: false
network:
  latency_s: 1e-3
  sites:
    - {name: NO, x_m: 10, y_m: 20}
    - {name: 010, x_m: 200, y_m: 20}
  links:
    - {ends: [NO, 010], bandwidth_mbps: 100}
  servers:
    - {site: NO}
failures:
  outages:
    - {server: NO, start_s: 5, duration_s: 10}
workload:
  applications:
    - {name: video, share_pct: 100, input_kb: [10, 20]}
