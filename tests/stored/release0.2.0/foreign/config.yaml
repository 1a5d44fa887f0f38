format_version: 1
seed: 1
code_folder: null
game:
  name: pettingzoo:pettingzoo.classic.tictactoe_v3:env
  options:
    frame_memory: 1
  rewards: constant_sum
population:
  size: 3
  sampler: afp
  fp_steps: 2
  graph: null
  nash_seconds: 5.0
  nash_episodes: 200
  schedule: concurrent
  steps_per_agent: null
  warm_start: false
  random_share: 0.0
  anywhere_share: 0.0
  anywhere_frames: 0
  opponents: []
model:
  name: shared
  options:
    actor_width: 8
    critic_width: 8
    frame_width: 48
    frames: null
appo:
  lr: 0.004
  gamma: 0.99
  vf_loss_coeff: 0.5
  entropy_coeff: null
  clip_param: 0.2
  grad_clip: 1.0
  train_batch_size: 512
  rollout_fragment_length: 16
  num_epochs: 4
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.02
  final_entropy_fraction: 0.05
  leniency: 0.0
  floor_coeff: 0.003
  magnet_coeff: 0.0
  magnet_rate: 0.02
  vtrace_lambda: 0.9
  normalize_advantages: true
  fold_forced_frames: true
rllib: {}
resources:
  env_runners: 0
  games_per_runner: 16
  learners: 0
  gpus_per_learner: null
  learner_threads: null
  mixed_precision: false
  queue_batches: 2
  wait_seconds: 0.0
checkpoint:
  every_seconds: 30.0
  keep: 3
log:
  every_seconds: 2.0
stop:
  env_steps: 6000
  minutes: null
