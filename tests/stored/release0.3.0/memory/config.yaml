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
  random_share: 0.08
  anywhere_share: 0.1
  anywhere_frames: 0
  plays_best: false
  opponents: []
model:
  name: shared
  memory: 4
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
  num_epochs: 1
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.02
  final_entropy_fraction: 0.05
  leniency: 0.6
  exploration: 0.0
  early_softness: 0.0
  drift_coeff: 0.3
  natural_coeff: 0.0
  floor_coeff: 0.003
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
  env_steps: 3000
  minutes: null
