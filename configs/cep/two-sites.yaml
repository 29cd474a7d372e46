# A case: three queries on VMs at two sites. Run it with `eisim cep configs/cep/two-sites.yaml`.
duration: 180        # seconds
tick: 0.05           # shorter is more precise and slower
scheduling: dynamic  # or simple
allocation: uniform  # or weighted
network_delay: 0.001 # between VMs that no link joins

vms:
  - {id: gateway, mips: 2000, site: plant}
  - id: rack
    mips: 2500
    site: plant
    background: [{cpu_share: 0.7, start_s: 70, end_s: 100}]  # a backup job
  - {id: rented, mips: 2500, site: cloud}
links:
  - {between: [plant, cloud], delay_s: 0.03, bandwidth_mbps: 20}

queries:
  - alarms.yaml                           # a file, beside this one
  - {use: q2, rate: 4000, copies: 2}      # built in; named q2_0 and q2_1

# A query's name places all its vertices that are not named. Or: single_vm, round_robin, load_balancing.
placement:
  alarms: gateway
  alarms.detect: rented
  q2_0: rack
  q2_1: rack
