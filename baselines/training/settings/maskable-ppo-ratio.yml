default:
  n_timesteps: 1000000
  env_kwargs: {reward: excess, shortlist: 1, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 16
  n_steps: 512
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_0.0005
  gamma: 0.999
  gae_lambda: 1.0
  ent_coef: 0.05
