default:
  n_timesteps: 600000
  n_envs: 64
  env_kwargs: {reward: excess, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: lin_0.002
  gamma: 0.99
  gae_lambda: 0.9
  ent_coef: 0.02
