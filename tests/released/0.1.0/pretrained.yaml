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
  kind: units
  width: 8
  layers: 1
  heads: 2
  patch: 8
  prompts: 2
  expansion: 2
objective: masked
datasets:
- path: data/table.csv
  context: 24
  horizon: 8
- path: data/cases.ts
output: runs/pretrained
