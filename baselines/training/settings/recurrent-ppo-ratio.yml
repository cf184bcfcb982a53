default:
  n_timesteps: 600000
  env_kwargs: {reward: excess, shortlist: 1, skip_hits: true, sort_rows: true}
  normalize: {norm_obs: false, norm_reward: true}
  policy: MlpLstmPolicy
  n_envs: 16
  n_steps: 512
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_0.0005
  gamma: 0.998
  gae_lambda: 1.0
  ent_coef: 0.05
  policy_kwargs: {lstm_hidden_size: 32, enable_critic_lstm: false, net_arch: [64]}
