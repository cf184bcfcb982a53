default:
  n_timesteps: 600000
  env_kwargs: {reward: regret, shortlist: 8, skip_hits: true}
  normalize: {norm_obs: false, norm_reward: true}
  n_envs: 64
  policy_kwargs: {width: 32}
  n_steps: 32
  batch_size: 512
  n_epochs: 1
  learning_rate: lin_0.005
  gamma: 0.9
  gae_lambda: 0.9
  ent_coef: 0.05
  max_grad_norm: 5.0
