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
  prepaid: {patience: 16, most_hits: 1.5}

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: ratio, shortlist: 8}
  ent_coef: 0.05
  prepaid: {patience: 64, most_hits: 5}

WeightedKServer-Tenants-v0:
  <<: *default
  env_kwargs: {reward: ratio, shortlist: 4}
  ent_coef: 0.05
  prepaid: {patience: 64, most_hits: 3}
