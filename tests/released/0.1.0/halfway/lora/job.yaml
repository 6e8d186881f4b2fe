name: lora
seed: 0
output: runs/lora
store: null
objective: supervised
model:
  kind: tide
  quantiles:
  - 0.1
  - 0.9
  hidden: 8
  encoder_layers: 2
  decoder_layers: 2
  decoder_output: 8
  temporal_hidden: 4
  temporal_width: 4
  projection_hidden: 4
  dropout: 0.0
  layer_norm: true
  revin: true
  calendar:
  - minute
  - hour
  - weekday
datasets:
- path: data/shops.csv
  task: forecast
  time: []
  id:
  - shop
  label: null
  static:
  - region
  ignore: []
  missing: []
  keep_rows: false
  resample: null
  duplicates: null
  frequency: null
  timezone: Europe/Berlin
  date_order: null
  decimal: null
  delimiter: null
  encoding: null
  header: null
  sheet: null
  join_files: false
  name: shops
  test: null
  split:
  - 0.7
  - 0.1
  - 0.2
  context: 24
  horizon: 8
  target: []
  covariates: []
  season: null
  description: ''
  variable_descriptions: {}
  hide: 0.25
  gap: 1
  anomaly_ratio: 0.01
  ratio: 1.0
  sampling: random
  mixup: 0.0
  weight: null
  batch_size: null
  max_variables: null
mixing:
  by: equal
  temperature: 1.0
masking:
  crop:
  - 0.5
  - 1.0
  random:
  - 0.7
  - 0.8
  right:
  - 0.7
  - 0.8
  right_share: 0.5
train:
  steps: 20
  batch_size: 4
  accumulate: 1
  lr: 0.01
  weight_decay: 0.0
  clip: 1.0
  warmup: 0.05
  schedule: cosine
  decay_at:
  - 0.6
  - 0.85
  decay_by: 0.1
  precision: fp32
  compile: false
  compile_shapes: 8
  task_weights: {}
  log_every: 1
  validate_every: 10
  validation_windows: 8
  test_windows: 8
  checkpoint_every: 100
  keep_checkpoints: 1
  export: last
cluster:
  workers: 1
  zero: 0
  engine: torch
  device: cpu
  threads: 1
  address: null
  restarts: 3
tracking:
  experiment: tsloom
  uri: null
  register_as: null
adapt:
  model: models/tide
  method: lora
lora:
  rank: 8
  alpha: 16
sweep: null
