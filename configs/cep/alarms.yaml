# A query. Run it alone with `eisim cep configs/cep/alarms.yaml`, or use it in a case.
name: alarms
vertices:
  # ipe: instructions per event. event_bytes: the size of each event that the vertex sends.
  - id: meters
    kind: producer
    ipe: 1000
    event_bytes: 200
    generator: {type: poisson, rate: 2000}
  - id: doors
    kind: producer
    ipe: 1000
    generator: {type: bursty, rate: 200, burst_rate: 6000, period_s: 60, burst_s: 10}
  - {id: parse, kind: operator, ipe: 150000, event_bytes: 80, queue_bound: 4096}
  # Every 10 s, 50 results that cover the last 30 s.
  - {id: average, kind: window, ipe: 20000, size: 30, advance: 10, output: 50}
  # When 500 events wait, it drops new ones rather than hold `parse` back.
  - {id: detect, kind: operator, ipe: 2000000, queue_bound: 500, shedding: discard}
  - {id: dashboard, kind: consumer, ipe: 1000}
  - {id: siren, kind: consumer, ipe: 1000}
edges:
  # [from, to, selectivity]: the events sent for each event put out; 1 if left out.
  - [meters, parse]
  - [doors, parse]
  - [parse, average]
  - [parse, detect, 0.2]
  - [average, dashboard]
  - [detect, siren, 0.01]
