# TiDE with its paper's settings for traffic. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
# `tsloom download` does not fetch this dataset: put the usual benchmark CSV at this path.
name: tide-traffic
model:
  kind: tide
  hidden: 256
  encoder_layers: 1
  decoder_layers: 1
  decoder_output: 16
  temporal_hidden: 64
  dropout: 0.3
  layer_norm: false
  revin: true
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/traffic.csv", context: 720, horizon: 96, batch_size: 4, max_variables: 128}
train: {steps: 100000, lr: 6.55e-05, validate_every: 5000, checkpoint_every: 25000}
