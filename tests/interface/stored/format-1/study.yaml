scenarios: [tiny]
set: {minutes: 1}
algorithms:
  - {algo: ddpg, options: {hidden: [4], batch_size: 4, warmup_steps: 4, replay_size: 32}}
  - random
training_episodes: 1
evaluation: {episodes: 2}
