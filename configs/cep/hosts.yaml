# Three VMs are promised more CPU than the two hosts have. First fit puts a and b together,
# so each burst of the noisy query slows the steady one down.
duration: 120
hosts:
  - {id: left, mips: 2500, overcommit: 2}
  - {id: right, mips: 2500}
vms: [{id: a}, {id: b}, {id: c}]
queries:
  - {use: q2, name: steady, rate: 15000}
  - name: noisy
    vertices:
      - {id: in, kind: producer, ipe: 1000,
         generator: {type: bursty, rate: 100, burst_rate: 2400, period_s: 50, burst_s: 15}}
      - {id: work, kind: operator, ipe: 1000000}
      - {id: out, kind: consumer, ipe: 1000}
    edges: [[in, work], [work, out]]
  - {use: q2, name: alone, rate: 12000}
placement: {steady: a, noisy: b, alone: c}
