default: &default
  n_timesteps: 1000000
  env_kwargs: {reward: regret, shortlist: 4, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 64
  n_steps: 32
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_0.003
  gamma: 0.94
  gae_lambda: 0.94
  ent_coef: 0.02

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 8, sort_rows: true}
