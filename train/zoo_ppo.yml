# Hyperparameters for rl_zoo3, which takes the bare ID and imports the package itself:
#   python -m rl_zoo3.train --algo ppo --env TinGym/FairTiny-v0 --gym-packages tin_gym --conf-file train/zoo_ppo.yml

TinGym/FairTiny-v0: &stock
  policy: MlpPolicy
  n_timesteps: 300000
  n_envs: 16
  n_steps: 128
  batch_size: 256
  n_epochs: 6
  learning_rate: 0.001
  gae_lambda: 0.9
  normalize: "dict(norm_obs=False, norm_reward=True)"

TinGym/Fair-v0: &graph
  <<: *stock
  policy: tin_gym.learn.GraphPolicy
  n_epochs: 2
  learning_rate: 0.002
  gae_lambda: 0.5

TinGym/FairPower-v0: *graph
TinGym/Queue-v0: *graph
TinGym/QueuePower-v0: *graph

# Where the weights are fixed, an action does not affect the next slot.
TinGym/SumRate-v0: &one_slot
  <<: *graph
  gamma: 0.0

TinGym/SumRatePower-v0: *one_slot
TinGym/Energy-v0: *one_slot
