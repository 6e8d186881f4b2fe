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
  kind: metatst
  width: 8
  heads: 2
  feedforward: 8
  metadata: []
  layers: 1
  patch: 8
  quantiles:
  - 0.1
  - 0.9
datasets:
- path: data/table.csv
  context: 24
  horizon: 8
output: runs/metatst
