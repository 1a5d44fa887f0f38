format_version: 1
seed: 1
code_folder: null
game:
  name: rws
  options:
    frames: 1000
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
model:
  name: light
  options:
    actor_width: 8
    critic_width: 8
    frame_width: 4
    frames: 2
appo:
  lr: 0.002
  gamma: 0.995
  vf_loss_coeff: 0.5
  entropy_coeff: null
  clip_param: 0.2
  grad_clip: 1.0
  train_batch_size: 512
  rollout_fragment_length: 16
  num_epochs: 1
  target_network_update_freq: 1
  reward_scale: null
  final_lr_fraction: 0.1
  final_entropy_fraction: 0.2
  vtrace_lambda: 0.95
  normalize_advantages: true
  fold_forced_frames: true
resources:
  env_runners: 0
  games_per_runner: null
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
  env_steps: 4000
  minutes: null
