format_version: 1
seed: 21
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
  size: 24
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
  random_share: 0.08
  anywhere_share: 0.6
  anywhere_frames: 0
  opponents: []
model:
  name: shared
  options:
    actor_width: 64
    critic_width: 64
    frame_width: 48
    frames: null
    central_critic: true
appo:
  lr: 0.004
  gamma: 0.99
  vf_loss_coeff: 0.5
  entropy_coeff: 0.12
  clip_param: 0.2
  grad_clip: 1.0
  train_batch_size: 8192
  rollout_fragment_length: 16
  num_epochs: 1
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.02
  final_entropy_fraction: 0.4
  leniency: 0.6
  exploration: 0.1
  early_softness: 0.5
  drift_coeff: 0.3
  natural_coeff: 0.0
  floor_coeff: 0.0005
  magnet_coeff: 0.0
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
  queue_batches: 0
  wait_seconds: 0.0
checkpoint:
  every_seconds: 30.0
  keep: 3
log:
  every_seconds: 2.0
stop:
  env_steps: 40000000
  minutes: null
