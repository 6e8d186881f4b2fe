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
model:
  kind: tide
  hidden: 8
  temporal_hidden: 4
  projection_hidden: 4
  dropout: 0.0
  quantiles:
  - 0.1
  - 0.9
datasets:
- path: data/table.csv
  context: 24
  horizon: 8
  covariates: price
- path: data/shops.csv
  id: shop
  static: region
  timezone: Europe/Berlin
  context: 24
  horizon: 8
output: runs/tide
