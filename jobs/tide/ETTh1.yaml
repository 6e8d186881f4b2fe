# TiDE with its paper's settings for ETTh1. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
name: tide-ETTh1
model:
  kind: tide
  hidden: 256
  encoder_layers: 2
  decoder_layers: 2
  decoder_output: 8
  temporal_hidden: 128
  dropout: 0.3
  layer_norm: true
  revin: true
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", context: 720, horizon: 96, split: [8640, 2880, 2880], batch_size: 72}
train: {steps: 2000, lr: 3.82e-05, validate_every: 100, checkpoint_every: 500}
