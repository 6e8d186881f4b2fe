# One LTSM for the four ETT sets, on a random 5% of the windows, sized for two CPU cores. Its backbone starts from random weights.
name: ltsm-small
model:
  kind: ltsm
  prompt: series
  stride: 16
  layers: 2
  architecture: {hidden_size: 32, num_attention_heads: 4}
  dropout: 0.2
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", split: [8640, 2880, 2880], context: 336, horizon: 96, ratio: 0.05}
  - {path: "${TSLOOM_DATA}/forecasting/ETTh2.csv", split: [8640, 2880, 2880], context: 336, horizon: 96, ratio: 0.05}
  - {path: "${TSLOOM_DATA}/forecasting/ETTm1.csv.gz", split: [34560, 11520, 11520], context: 336, horizon: 96, ratio: 0.05}
  - {path: "${TSLOOM_DATA}/forecasting/ETTm2.csv.gz", split: [34560, 11520, 11520], context: 336, horizon: 96, ratio: 0.05}
mixing: {by: size, temperature: 2}
train: {steps: 800, batch_size: 16, lr: 0.002, precision: fp32, validate_every: 400, checkpoint_every: 400, validation_windows: 256}
