default:
  n_timesteps: 600000
  n_envs: 64
  env_kwargs: {reward: excess, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  buffer_size: 100000
  batch_size: 128
  learning_rate: lin_0.001
  gamma: 0.99
  train_freq: 1
  gradient_steps: 1
  target_update_interval: 5000
  exploration_fraction: 0.3
  exploration_final_eps: 0.02
