default: &default
  n_timesteps: 600000
  env_kwargs: {reward: regret, shortlist: 4, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpLstmPolicy
  n_envs: 128
  n_steps: 16
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_0.003
  gamma: 0.9
  gae_lambda: 0.9
  ent_coef: 0.05
  policy_kwargs: {lstm_hidden_size: 32, enable_critic_lstm: false, net_arch: [64]}

WeightedKServer-Popularity-v0:
  <<: *default
  env_kwargs: {reward: regret, shortlist: 8, skip_hits: true, sort_rows: true}
