# A scenario for eisim/Placement-v1: the keys of Placement-v0, failures, and what each episode draws.
# eisim train configs/placement/elastic.yaml --env placement_v1 --algo ippo --out runs/elastic
name: elastic
duration: 300
network_delay: 0.001
vms:
  - {id: gateway, mips: 1500}
  - {id: reserved, mips: 4000}
  - {id: spot, mips: 4000}
queries:
  - {use: q2, name: sensors, rate: 8000}
  - {use: q2, name: logs, rate: 12000}
  - name: totals
    vertices:
      - {id: in, kind: producer, ipe: 1000, generator: {type: poisson, rate: 2000}}
      - {id: sum, kind: window, ipe: 1000000, size: 2, advance: 1, output: 50, keyed: true}
      - {id: out, kind: consumer, ipe: 1000}
    edges: [[in, sum], [sum, out]]
placement: {sensors: gateway, logs: gateway, totals: gateway}
failures:
  - {vm: spot, mean_up_s: 120, mean_down_s: 20}

drawn_queries: [1, 3]     # so many of the queries run in an episode
cost_factor: [0.5, 2]     # on each operator's ipe
rate_factor: [0.8, 1.25]  # on each producer's rate
rate_levels: [0.5, 1]
latency_target_s: 2
rent_per_hour: {gateway: 0, reserved: 0.1, spot: 0.03}
