# The paper's TinyFighter network and RLlib's own loss, on a laptop: four agents that learn distinct responses.
# The architecture is the paper's. Its start, the scale of the row and the optimiser's settings are ours.
game:
  name: tinyfighter
  options:
    mirror: true
population:
  size: 4
  sampler: afp
  random_share: 0
  anywhere_share: 0
  warm_start: false
  settle_in_order: false
model:
  name: paper
  options:
    he_init: true
    row_scale: 10
appo:
  lr: 5e-4
  gamma: 0.98
  entropy_coeff: 0.008
  train_batch_size: 4096
  final_lr_fraction: 0.1
  final_entropy_fraction: 0.3
  target_network_update_freq: 4  # with RLlib's 32, a laptop's budget leaves the agents playing alike
  clip_param: 0.4  # RLlib's default
  floor_coeff: 0
  leniency: 0
  drift_coeff: 0
  exploration: 0
  early_softness: 0
  vtrace_lambda: 1
  normalize_advantages: false
  fold_forced_frames: false
stop:
  minutes: 6
