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
    options: {markets: 32, frames: 4, noise: 0.3, epochs: 3, learning_rate: 0.002, gae_lambda: 0.5, entropy_bonus: 0.03}
  - algo: ddpg
    runs: 3
    own_share: 0.8
    options: {markets: 32, frames: 4, share_parameters: true, discount: 0.6, actor_lr: 0.0001, critic_lr: 0.001, noise_decay: 0.0002, min_noise: 0.06}
  - algo: iql
    runs: 3
    tasks: [district-centralized, district-hybrid-team]
    price_levels: 31
    own_share: 0.8
    options: {markets: 32, frames: 2, discount: 0.3, learning_rate: 0.0005, batch_size: 256, epsilon_steps: 40000, min_epsilon: 0.1}
  - price_search
  - sales_feedback
  - demand_threshold
  - load_feedback
  - undercutting
  - constant
  - untrained
  - random
