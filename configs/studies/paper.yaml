# The study of the EISim paper (sections 4 and 5) as published: 24 scenarios of one hour.
#   eisim study configs/studies/paper.yaml --out runs/paper
# --no-tuning leaves out the grid of Figure 4, which is half of the work.
scenarios: [paper-20, paper-100]
set: {minutes: 60}
vary:
  topology: [centralized, hybrid, decentralized]
  devices: [1000, 2000, 3000, 4000]

algorithms:
  - algo: ddpg
    paper: true             # the paper's hyperparameters; both learning rates are 0.0005
    tune:
      actor_lr: [0.005, 0.001, 0.0005]
      critic_lr: [0.005, 0.001, 0.0005]

tuning:
  adopt: false              # the authors read the grid by eye, and trained with 0.0005 for both
  training_episodes: 10
  seeds: [1]
  evaluation: {episodes: 5, seed: 11}

training_episodes: 100
seeds: [101]                # one run
evaluation: {episodes: 5, seed: 1001}
