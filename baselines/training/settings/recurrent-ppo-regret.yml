default: &default
  n_timesteps: 600000
  env_kwargs: {reward: regret, shortlist: 4, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpLstmPolicy
  n_envs: 64
  n_steps: 32
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_0.006
  gamma: 0.95
  gae_lambda: 0.9
  ent_coef: 0.02
  policy_kwargs: {lstm_hidden_size: 32, enable_critic_lstm: false, net_arch: [64]}

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 8, skip_hits: true, sort_rows: true}
  ent_coef: 0.05

WeightedKServer-Recency-v0:
  <<: *default
  gamma: 0.9
  ent_coef: 0.12

WeightedKServer-Tenants-v0:
  <<: *default
  ent_coef: 0.04

WeightedKServer-TenantTiers-v0:
  <<: *default
  gamma: 0.97
