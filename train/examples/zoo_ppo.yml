# Hyperparameters for rl_zoo3, which takes the bare ID and imports the package itself:
#   python -m rl_zoo3.train --algo ppo --env TinGym/FairTiny-v0 --gym-packages tin_gym --conf-file train/zoo_ppo.yml

TinGym/FairTiny-v0: &stock
  policy: MlpPolicy
  n_timesteps: 300000
  n_envs: 16
  n_steps: 128
  batch_size: 256
  n_epochs: 6
  learning_rate: lin_0.001
  gae_lambda: 0.9
  normalize: "dict(norm_obs=False, norm_reward=True)"

TinGym/Fair-v0: &graph
  <<: *stock
  policy: tin_gym.learn.GraphPolicy
  n_timesteps: 1200000
  n_envs: 256
  n_steps: 8
  n_epochs: 1
  learning_rate: lin_0.003
  gamma: 0.0

TinGym/FairPower-v0: *graph
TinGym/SumRate-v0: *graph
TinGym/SumRatePower-v0: *graph
TinGym/Energy-v0: *graph

TinGym/Queue-v0: &queue
  <<: *graph
  gamma: 0.9
  gae_lambda: 0.5

TinGym/QueuePower-v0: *queue
