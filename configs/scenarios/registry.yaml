# Twenty applications, the first ones far more popular than the last. A server has room for eight containers.
base: tiny
topology: decentralized
minutes: 10
devices: 100
demand: {level: 0.5}
server_types: [{cores: 8, mips: 20000, ram_mb: 16000, storage_mb: 256000, idle_w: 45, max_w: 95}]
workload:
  applications:
    - {name: app1, share_pct: 5, rate_per_s: 4}
    - {name: app2, share_pct: 5, rate_per_s: 2}
    - {name: app3, share_pct: 5, rate_per_s: 1.3}
    - {name: app4, share_pct: 5, rate_per_s: 1}
    - {name: app5, share_pct: 5, rate_per_s: 0.8}
    - {name: app6, share_pct: 5, rate_per_s: 0.67}
    - {name: app7, share_pct: 5, rate_per_s: 0.57}
    - {name: app8, share_pct: 5, rate_per_s: 0.5}
    - {name: app9, share_pct: 5, rate_per_s: 0.44}
    - {name: app10, share_pct: 5, rate_per_s: 0.4}
    - {name: app11, share_pct: 5, rate_per_s: 0.36}
    - {name: app12, share_pct: 5, rate_per_s: 0.33}
    - {name: app13, share_pct: 5, rate_per_s: 0.31}
    - {name: app14, share_pct: 5, rate_per_s: 0.29}
    - {name: app15, share_pct: 5, rate_per_s: 0.27}
    - {name: app16, share_pct: 5, rate_per_s: 0.25}
    - {name: app17, share_pct: 5, rate_per_s: 0.24}
    - {name: app18, share_pct: 5, rate_per_s: 0.22}
    - {name: app19, share_pct: 5, rate_per_s: 0.21}
    - {name: app20, share_pct: 5, rate_per_s: 0.2}

registry:
  container_mb: 40
  cache_mb: 320
