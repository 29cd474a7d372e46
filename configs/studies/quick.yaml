# The paper's study in miniature, to try the commands. It is too short to learn much.
#   eisim study configs/studies/quick.yaml --out runs/quick
scenarios: [tiny]           # presets, scenario files, or mappings such as {base: tiny, name: mine, handover: false}
set: {minutes: 2}           # keys changed in every scenario
vary:                       # every combination of these keys is run
  topology: [centralized, hybrid, decentralized]
  devices: [40, 80]

algorithms:                 # learners and baselines; a bare name takes the defaults
  - algo: ddpg
    options: {batch_size: 16, warmup_steps: 24}
    tune:                   # each scenario is then trained with its best combination
      actor_lr: [0.001, 0.0001]
  - random

tuning:
  training_episodes: 2
  evaluation: {episodes: 3}

training_episodes: 4
seeds: 1                    # how many runs, or a list of their seeds
evaluation: {episodes: 5}
