# TiDE with its paper's settings for ETTm1. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
name: tide-ETTm1
model:
  kind: tide
  hidden: 1024
  encoder_layers: 1
  decoder_layers: 1
  decoder_output: 8
  temporal_hidden: 128
  dropout: 0.5
  layer_norm: true
  revin: false
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTm1.csv.gz", context: 720, horizon: 96, split: [34560, 11520, 11520], batch_size: 72}
train: {steps: 20000, lr: 8.39e-05, validate_every: 1000, checkpoint_every: 5000}
