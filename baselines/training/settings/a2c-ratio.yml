default:
  n_timesteps: 600000
  env_kwargs: {reward: excess, shortlist: 2, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 16
  n_steps: 64
  learning_rate: lin_0.001
  gamma: 0.998
  gae_lambda: 0.99
  ent_coef: 0.05
  normalize_advantage: true
