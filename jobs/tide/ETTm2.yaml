# TiDE with its paper's settings for ETTm2. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
name: tide-ETTm2
model:
  kind: tide
  hidden: 512
  encoder_layers: 2
  decoder_layers: 2
  decoder_output: 16
  temporal_hidden: 128
  dropout: 0.0
  layer_norm: true
  revin: true
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTm2.csv.gz", context: 720, horizon: 96, split: [34560, 11520, 11520], batch_size: 72}
train: {steps: 10000, lr: 2.52e-04, validate_every: 500, checkpoint_every: 2500}
