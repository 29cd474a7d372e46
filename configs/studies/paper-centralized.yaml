# The EISim paper's eight centralized scenarios, for its 100 episodes and with the original program's optimiser.
#   eisim study configs/studies/paper-centralized.yaml --out runs/paper-centralized
scenarios: [paper-20, paper-100]
set: {minutes: 60, topology: centralized}
vary:
  devices: [1000, 2000, 3000, 4000]
algorithms:
  - {algo: ddpg, paper: true, options: {frozen_adam: true}}
training_episodes: 100
seeds: [101]
evaluation: {episodes: 5, seed: 1001}
