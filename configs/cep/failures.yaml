# The VM of the last operators is down for 15 s, and the validator crashes now and then.
duration: 120
vms: [{id: a}, {id: b}]
queries: [{use: q2, rate: 2000}]
placement: {q2: a, q2.xml: b, q2.measure: b, q2.end: b}
failures:
  - {vm: b, start_s: 30, duration_s: 15}
  - {operator: q2.validate, mean_up_s: 40, mean_down_s: 3}
