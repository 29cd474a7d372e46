# Makes the built-in learners' entries of results/eisim-v3.json.
#   eisim study configs/studies/benchmark-v3.yaml --out runs/v3
# Every learner tries three learning rates on every task, and gets the same settings as the others of its kind.
benchmark: eisim-v3
budget: standard
seeds: 5
algorithms:
  - &ppo_access {algo: ippo, tasks: [access], options: {markets: 16}, tune: &ppo_rates {learning_rate: [0.001, 0.002, 0.005]}}
  - &ppo_operators {algo: ippo, tasks: [operators-high, operators-low], options: {markets: 16}, tune: *ppo_rates}
  - &ppo_caching {algo: ippo, tasks: [caching, caching-messages], options: {markets: 8}, tune: *ppo_rates}
  - &ppo_offloading {algo: ippo, tasks: [offloading-20, fleet], options: {markets: 16, twins: 4}, tune: *ppo_rates}
  - &ppo_many {algo: ippo, tasks: [offloading-100], options: {markets: 8, twins: 4}, tune: *ppo_rates}
  - &ppo_pricing
    algo: ippo
    tasks: [pricing-centralized, pricing-hybrid, pricing-decentralized]
    options: &for_pricing {markets: 16, twins: 4, frames: 2, discount: 0.9, gae_lambda: 0.9}
    tune: *ppo_rates
  - &ppo_rivals {algo: ippo, tasks: [rivals], options: &for_rivals {markets: 16, twins: 4, frames: 2, noise: 0.1}, tune: *ppo_rates}

  - {<<: *ppo_access, algo: mappo}
  - {<<: *ppo_operators, algo: mappo}
  - {<<: *ppo_caching, algo: mappo}
  - {<<: *ppo_offloading, algo: mappo}
  - {<<: *ppo_many, algo: mappo}
  - {<<: *ppo_pricing, algo: mappo}
  - {<<: *ppo_rivals, algo: mappo}

  - &q_discrete
    algo: iql
    tasks: [access, operators-high, operators-low, caching, offloading-20]
    options: &q {markets: 32, epsilon_steps: 25000}
    tune: &q_rates {learning_rate: [0.0003, 0.001, 0.003]}
  - &q_many {algo: iql, tasks: [offloading-100], options: {markets: 16, batch_size: 32, replay_size: 20000, epsilon_steps: 6000}, tune: *q_rates}
  - &q_pricing
    algo: iql
    tasks: [pricing-centralized, pricing-hybrid, pricing-decentralized, fleet]
    price_levels: 9
    options: {<<: *q, frames: 2, discount: 0.9}
    tune: *q_rates
  - &q_rivals {algo: iql, tasks: [rivals], price_levels: 61, options: {<<: *q, frames: 2}, tune: *q_rates}

  - {<<: *q_discrete, algo: vdn}
  - {<<: *q_many, algo: vdn}
  - {<<: *q_pricing, algo: vdn}
  - {<<: *q_rivals, algo: vdn}

  - {<<: *q_discrete, algo: qmix}
  - {<<: *q_many, algo: qmix}
  - {<<: *q_pricing, algo: qmix}
  - {<<: *q_rivals, algo: qmix}

  - {<<: *q_discrete, algo: optimistic-vdn}
  - {<<: *q_many, algo: optimistic-vdn}
  - {<<: *q_pricing, algo: optimistic-vdn}
  - {<<: *q_rivals, algo: optimistic-vdn}

  - &ddpg
    algo: ddpg
    tasks: [pricing-centralized, pricing-hybrid, pricing-decentralized, rivals]
    options: {markets: 32, frames: 2, discount: 0.9, share_parameters: true}
    tune: {actor_lr: [0.00003, 0.0001, 0.0003]}

  # A random action is kept up for some steps, which is another way to explore jointly.
  - {<<: *q_discrete, algo: vdn, name: vdn-held, tasks: [operators-high, operators-low], options: {<<: *q, hold_steps: 6}}

  # One run of twenty times the budget shows how much is left to learn.
  - &long
    algo: ippo
    name: ippo-long
    budget: full
    runs: 1
    tasks: [pricing-centralized, pricing-hybrid, pricing-decentralized]
    options: {<<: [&longer {markets: 64, twins: 4, frames: 4, slowdown_steps: 1000000}, *for_pricing]}
  - {<<: *long, tasks: [rivals], options: {<<: [*longer, *for_rivals]}}
  - {<<: *long, tasks: [fleet], options: *longer}

  # For the admissions, each of these lacks a task's skill.
  - {<<: *ppo_access, name: ippo-without-memory, options: {markets: 16, frames: 1}}
  - {<<: *ppo_operators, name: ippo-without-roles, tasks: [operators-high], options: {markets: 16, hide: [sources_*, neighbours_*]}}
  - {<<: *ppo_caching, name: ippo-without-neighbours, tasks: [caching], options: {markets: 8, hide: [neighbour_*, forwarded_*]}}
  - {<<: *ppo_caching, name: ippo-without-messages, tasks: [caching-messages], options: {markets: 8, hide: [neighbour_*]}}
  - {<<: *ppo_offloading, name: ippo-without-team, tasks: [offloading-20], set: {task_offloading.team_share: 0}}
  - {<<: *ppo_many, name: ippo-without-team, set: {task_offloading.team_share: 0}}
  - {<<: *ppo_pricing, name: ippo-without-future, options: {<<: *for_pricing, discount: 0}}
  - {<<: *ppo_rivals, name: ippo-without-rivals, options: {<<: *for_rivals, hide: ["*rival*"]}}
