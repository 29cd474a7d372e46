# A window that holds 20 s of events, 10 MB in all, for moving to `far` over a link that takes 8 s for that.
duration: 60
vms: [{id: near, site: plant}, {id: far, site: cloud}]
links: [{between: [plant, cloud], delay_s: 0.03, bandwidth_mbps: 10}]
vertices:
  - {id: in, kind: producer, ipe: 1000, generator: {type: uniform, rate: 1000}}
  - {id: join, kind: window, ipe: 50000, size: 20, advance: 1, output: 10, state_bytes: 500}
  - {id: out, kind: consumer, ipe: 1000}
edges: [[in, join], [join, out]]
placement: {in: near, join: near, out: near}
