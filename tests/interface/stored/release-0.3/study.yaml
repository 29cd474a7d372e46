benchmark: eisim-v3
budget: quick
tasks: [operators-high]
seeds: 1
algorithms:
  - {algo: ippo, options: {hidden: [4], markets: 32, epochs: 1}, tune: {learning_rate: [0.01]}}
