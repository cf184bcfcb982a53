default: &default
  n_timesteps: 600000
  env_kwargs: {reward: regret, shortlist: 12, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 64
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: lin_0.002
  gamma: 0.95
  gae_lambda: 0.9
  ent_coef: 0.02

WeightedKServer-Popularity-v0:
  <<: *default
  n_envs: 32
  n_steps: 128
  batch_size: 256
  ent_coef: 0.05

WeightedKServer-Recency-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 4, skip_hits: true, sort_rows: true}
  n_epochs: 3
  learning_rate: lin_0.003
  gamma: 0.9
  ent_coef: 0.12

WeightedKServer-TenantTiers-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 8, skip_hits: true, sort_rows: true}
  gamma: 0.97
