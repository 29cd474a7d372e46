# A scenario for eisim/Placement-v0: a CEP case (see docs/cep.md), then the keys that placement adds.
# eisim train configs/placement/two-sites.yaml --env placement --out runs/two-sites
name: two-sites
duration: 1200  # seconds in an episode
network_delay: 0.001
vms:
  - {id: gateway, mips: 1500, site: plant}
  - {id: small, mips: 1500, site: cloud}
  - {id: large, mips: 6000, site: cloud}
links:
  - {between: [plant, cloud], delay_s: 0.03, bandwidth_mbps: 50}
queries:
  - ../cep/alarms.yaml
  - {use: q2, rate: 2000}
# The start. Producers and consumers stay where it puts them.
placement: {alarms: gateway, alarms.detect: large, q2: gateway}

step_s: 5
downtime_s: 0.5           # a moved operator pauses this long
rate_levels: [0.5, 1, 2]  # each query's rates are multiplied by one of these,
rate_hold_s: 120          # drawn anew after this long on average
latency_target_s: {alarms: 16, q2: 0.5}
rent_per_hour: {gateway: 0, small: 0.03, large: 0.12}

# The reward is minus this weighted sum of lateness, lost events and rent.
lateness_weight: 1
loss_weight: 1
rent_weight: 0.5
