# Makes the entries of results/eisim-v2.json. Hyperparameters were chosen on the tuning seeds.
#   eisim study configs/studies/benchmark-v2.yaml --out runs/v2
benchmark: eisim-v2
budget: standard
seeds: 5
algorithms:
  - algo: ippo
    own_share: 0.8
    options: &ppo
      markets: 32
      frames: 2
      memory: 32
      stride: 0.25
      even_episodes: true
      entropy_bonus: 0.03
      gae_lambda: 0.5
      epochs: 2
      learning_rate: 0.004
  - {algo: ippo, name: ippo-one-price, common_price: true, runs: 3, options: *ppo}
  - {algo: ippo, name: ippo-full, budget: full, runs: 1, tasks: [district-hybrid-team], own_share: 0.8, options: *ppo}
  - algo: mappo
    runs: 3
    tasks: [district-hybrid-team, district-decentralized-team, district-cep-hybrid-team, district-cep-decentralized-team]
    own_share: 0.8
    options: *ppo
  - algo: sb3-ppo
    runs: 3
    tasks: [district-centralized, district-hybrid-team]
    own_share: 0.8
    options: {frames: 4, noise: 0.3, epochs: 3, learning_rate: 0.002, gae_lambda: 0.5}
  - sales_feedback
  - demand_threshold
  - load_feedback
  - undercutting
  - constant
  - untrained
  - random
