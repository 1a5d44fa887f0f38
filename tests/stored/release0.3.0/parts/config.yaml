format_version: 1
seed: 1
code_folder: null
game:
  name: pettingzoo:tests.games.forms:Aim
  options:
    frame_memory: 1
  rewards: constant_sum
population:
  size: 2
  sampler: afp
  fp_steps: 2
  graph: null
  nash_seconds: 5.0
  nash_episodes: 200
  schedule: concurrent
  steps_per_agent: null
  warm_start: false
  warm_softening: 0.0
  settle_in_order: false
  random_share: 0.0
  anywhere_share: 0.0
  anywhere_frames: 0
  plays_best: false
  opponents: []
model:
  name: shared
  memory: 0
  options:
    actor_width: 8
    critic_width: 8
    frame_width: 48
    frames: null
    central_critic: false
    grid: false
appo:
  lr: 0.004
  gamma: 0.99
  vf_loss_coeff: 0.5
  entropy_coeff: null
  clip_param: 0.2
  grad_clip: 1.0
  train_batch_size: 256
  rollout_fragment_length: 32
  num_epochs: 4
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.02
  final_entropy_fraction: 0.05
  leniency: 0.0
  exploration: 0.0
  early_softness: 0.0
  drift_coeff: 0.3
  natural_coeff: 0.0
  floor_coeff: 0.003
  magnet_coeff: 0.0
  magnet_rate: 0.02
  vtrace_lambda: 0.987
  normalize_advantages: true
  fold_forced_frames: true
rllib: {}
resources:
  env_runners: 0
  games_per_runner: 4
  learners: 0
  gpus_per_learner: null
  learner_threads: null
  mixed_precision: false
  queue_batches: 0
  wait_seconds: 0.0
checkpoint:
  every_seconds: 30.0
  keep: 3
log:
  every_seconds: 2.0
stop:
  env_steps: 300
  minutes: null
