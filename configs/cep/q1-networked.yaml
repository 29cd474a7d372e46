# The CEPSim paper's networked experiment: q1 with its database writer on a second VM.
# `eisim cep configs/cep/q1-networked.yaml --sweep paper --plot curves.png` draws its curves.
duration: 301
tick: 0.01
network_delay: 0.001
vms:  # The paper's VMs have two cores, of which CEPSim uses one.
  - {id: worker1, mips: 2500}
  - {id: worker2, mips: 2500}
queries:
  - {use: q1, rate: 10000}
placement:
  q1: worker1
  q1.db: worker2
