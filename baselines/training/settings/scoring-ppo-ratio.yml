default: &default
  n_timesteps: 1000000
  env_kwargs: {reward: ratio, shortlist: 6}
  normalize: {norm_obs: false, norm_reward: true}
  n_envs: 64
  policy_kwargs: {width: 32}
  n_steps: 32
  batch_size: 512
  n_epochs: 1
  learning_rate: lin_0.005
  gamma: 0.9
  gae_lambda: 0.5
  ent_coef: 0.08
  max_grad_norm: 5.0
  wrappers: [prepaid]

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: ratio, shortlist: 8}
