benchmark: eisim-v1
tasks: [city-centralized, offloading-congested, placement-default]
seeds: 1
algorithms:
  - {algo: ddpg, options: {hidden: [4], batch_size: 4, warmup_steps: 4, replay_size: 32}}
  - fixed
  - nearest
