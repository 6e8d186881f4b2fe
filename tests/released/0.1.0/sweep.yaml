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
  kind: lemole
  prompts: []
datasets:
- path: data/table.csv
  context: 24
  horizon: 8
sweep:
  space:
    train.lr:
    - 0.001
    - 0.01
  parallel: 1
output: sweep
