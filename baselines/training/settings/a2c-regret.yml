default: &default
  n_timesteps: 600000
  env_kwargs: {reward: regret, shortlist: 4, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 64
  n_steps: 5
  learning_rate: lin_0.003
  gamma: 0.9
  gae_lambda: 0.9
  ent_coef: 0.05
  normalize_advantage: true

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 8, skip_hits: true, sort_rows: true}
