default:
  n_timesteps: 1000000
  n_envs: 64
  env_kwargs: {reward: ratio, shortlist: 8}
  wrappers: [prepaid]
  normalize: {norm_obs: false, norm_reward: true}
  policy_kwargs: {width: 32}
  n_steps: 32
  batch_size: 512
  n_epochs: 1
  learning_rate: lin_0.005
  gamma: 0.9
  gae_lambda: 0.5
  ent_coef: 0.01
  max_grad_norm: 5.0
