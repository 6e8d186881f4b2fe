# TiDE with its paper's settings for electricity. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
# `tsloom download` does not fetch this dataset: put the usual benchmark CSV at this path.
name: tide-electricity
model:
  kind: tide
  hidden: 1024
  encoder_layers: 2
  decoder_layers: 2
  decoder_output: 8
  temporal_hidden: 64
  dropout: 0.5
  layer_norm: true
  revin: false
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/electricity.csv", context: 720, horizon: 96, batch_size: 4, max_variables: 128}
train: {steps: 100000, lr: 9.99e-04, validate_every: 5000, checkpoint_every: 25000}
