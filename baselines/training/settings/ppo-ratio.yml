default: &default
  n_timesteps: 600000
  env_kwargs: {reward: excess, shortlist: 1, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpPolicy
  n_envs: 16
  n_steps: 512
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_0.0005
  gamma: 0.998
  gae_lambda: 1.0
  ent_coef: 0.05

WeightedKServer-Recency-v0:
  <<: *default
  env_kwargs: {reward: excess, action: class, skip_hits: true, sort_rows: true}
  n_envs: 32
  n_steps: 128
  batch_size: 256
  n_epochs: 3
  learning_rate: lin_0.001
  gamma: 0.999
  gae_lambda: 0.9
  ent_coef: 0.015

WeightedKServer-Popularity-v0:
  <<: *default
  n_envs: 64
  n_steps: 32
  n_epochs: 4
  learning_rate: lin_0.003
  gamma: 0.995
  gae_lambda: 0.95
  ent_coef: 0.06
  env_kwargs: {reward: excess, skip_hits: true, sort_rows: true}

WeightedKServer-v0:
  <<: *default
  n_envs: 64
  n_steps: 32
  n_epochs: 4
  learning_rate: lin_0.002
  gamma: 0.995
  gae_lambda: 0.9
  ent_coef: 0.01
  env_kwargs: {reward: excess, skip_hits: true, sort_rows: true, features: [parked, point_frequency_1024k, request_frequency_1024k, elapsed_2048]}
