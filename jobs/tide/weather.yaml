# TiDE with its paper's settings for weather. A batch holds about 512 single series, as there.
# The steps and the calendar's parts are ours.
name: tide-weather
model:
  kind: tide
  hidden: 512
  encoder_layers: 1
  decoder_layers: 1
  decoder_output: 8
  temporal_hidden: 16
  dropout: 0.0
  layer_norm: true
  revin: false
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/weather.csv.gz", context: 720, horizon: 96, keep_rows: true, batch_size: 24}
train: {steps: 30000, lr: 3.01e-05, validate_every: 1500, checkpoint_every: 7500}
