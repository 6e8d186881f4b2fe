# TiDE with its paper's settings for ETTh2. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
name: tide-ETTh2
model:
  kind: tide
  hidden: 512
  encoder_layers: 2
  decoder_layers: 2
  decoder_output: 32
  temporal_hidden: 16
  dropout: 0.2
  layer_norm: true
  revin: true
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh2.csv", context: 720, horizon: 96, split: [8640, 2880, 2880], batch_size: 72}
train: {steps: 1000, lr: 2.24e-04, validate_every: 50, checkpoint_every: 250}
