format_version: 1
seed: 1
code_folder: null
game:
  name: tinyfighter
  options:
    stage: 120
    body: 10
    leg: 12
    step: 2
    startup: 3
    active: 2
    recovery: 6
    stun: 6
    health: 100
    damage: 20
    pushback: 8
    start_min: 15
    start_max: 39
    frames: 300
    delay: 4
    reward_divisor: 5
    mirror: true
  rewards: constant_sum
population:
  size: 16
  sampler: self
  fp_steps: 2
  graph: null
  nash_seconds: 5.0
  nash_episodes: 200
  schedule: concurrent
  steps_per_agent: null
  warm_start: false
  random_share: 0.04
  anywhere_share: 0.95
  anywhere_frames: 48
  opponents: []
model:
  name: shared
  options:
    actor_width: 128
    critic_width: 64
    frame_width: 48
    frames: null
appo:
  lr: 0.002
  gamma: 0.975
  vf_loss_coeff: 0.5
  entropy_coeff: 0.15
  clip_param: 0.2
  grad_clip: 1.0
  train_batch_size: 8192
  rollout_fragment_length: 16
  num_epochs: 1
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.02
  final_entropy_fraction: 0.15
  leniency: 0.2
  floor_coeff: 0.001
  magnet_coeff: 0.5
  magnet_rate: 0.02
  vtrace_lambda: 0.9
  normalize_advantages: true
  fold_forced_frames: true
rllib: {}
resources:
  env_runners: 0
  games_per_runner: null
  learners: 0
  gpus_per_learner: null
  learner_threads: 1
  mixed_precision: false
  queue_batches: 2
  wait_seconds: 0.0
checkpoint:
  every_seconds: 30.0
  keep: 3
log:
  every_seconds: 2.0
stop:
  env_steps: 110000000
  minutes: null
