# Trains and scores every baseline and built-in learner on the benchmark.
#   eisim study configs/studies/benchmark.yaml --out runs/benchmark
# The benchmark fixes the scenarios, the training budgets and the evaluation seeds.
benchmark: eisim-v1
# tasks: [city-hybrid]      # all when left out; `eisim benchmark` lists them
algorithms:                 # each runs on the tasks that it can play
  - random
  - fixed
  - best_fixed
  - load_following
  - bandit
  - local
  - nearest
  - paper_rule
  - static
  - round_robin
  - greedy
  - ddpg
  - td3
  - maddpg
  - sb3-ppo
seeds: 3
