benchmark: eisim-v2
budget: quick
tasks: [district-centralized]
seeds: 1
algorithms:
  - {algo: ippo, options: {hidden: [4], markets: 32, epochs: 1}}
  - constant
