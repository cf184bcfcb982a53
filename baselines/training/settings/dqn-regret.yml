default: &default
  n_timesteps: 600000
  env_kwargs: {reward: regret, shortlist: 4, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 64
  buffer_size: 100000
  batch_size: 128
  learning_rate: lin_0.002
  gamma: 0.9
  train_freq: 1
  gradient_steps: 1
  target_update_interval: 3000
  exploration_fraction: 0.3
  exploration_final_eps: 0.02

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 8, skip_hits: true, sort_rows: true}
