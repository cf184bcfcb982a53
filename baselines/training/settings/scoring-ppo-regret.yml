default:
  n_timesteps: 600000
  n_envs: 64
  env_kwargs: {reward: regret, skip_hits: true, shortlist: 16}
  normalize: {norm_obs: false, norm_reward: true}
  policy_kwargs: {width: 32}
  n_steps: 32
  batch_size: 512
  n_epochs: 1
  learning_rate: lin_0.005
  gamma: 0.95
  gae_lambda: 0.9
  ent_coef: 0.02
