train:
  steps: 20
  batch_size: 4
  lr: 0.01
  precision: fp32
  export: last
  log_every: 1
  validate_every: 10
  validation_windows: 8
  test_windows: 8
  keep_checkpoints: 1
cluster:
  engine: torch
  device: cpu
  threads: 1
adapt:
  model: models/tide
  method: lora
datasets:
- path: data/shops.csv
  id: shop
  static: region
  timezone: Europe/Berlin
  context: 24
  horizon: 8
output: runs/lora
