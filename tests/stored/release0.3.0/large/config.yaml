format_version: 1
seed: 1
code_folder: null
game:
  name: openspiel:kuhn_poker
  options: {}
  rewards: constant_sum
population:
  size: 13
  sampler: afp
  fp_steps: 2
  graph: null
  nash_seconds: 5.0
  nash_episodes: 200
  schedule: sequential
  steps_per_agent: null
  warm_start: true
  warm_softening: 0.8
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
  entropy_coeff: 0.1
  clip_param: 0.2
  grad_clip: 1.0
  train_batch_size: 256
  rollout_fragment_length: 16
  num_epochs: 1
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.02
  final_entropy_fraction: 0.4
  leniency: 0.0
  exploration: 0.2
  early_softness: 0.5
  drift_coeff: 0.05
  natural_coeff: 0.0
  floor_coeff: 0.002
  magnet_coeff: 0.0
  magnet_rate: 0.02
  vtrace_lambda: 0.8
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
  env_steps: 13000
  minutes: null
