# A general UniTS for zero-shot and few-shot forecasting, sized for eight GPUs. It scales up units-base.yaml and
# has not been run: check the learning rate on validation data, and add all the real data that you have.
# ETTh2, ETTm2, weather, BE and FR are left out, so that they can measure it.
name: units-base-gpu
objective: masked
model: {kind: units, width: 256, layers: 6, heads: 8, patch: 24, prompts: 10, expansion: 4, dropout: 0.05, token_dropout: 0.8}
datasets:
  - {name: synthetic-1, path: "synthetic://1", context: 504, horizon: 96, batch_size: 1536, weight: 8}
  - {name: synthetic-3, path: "synthetic://3", context: 504, horizon: 96, weight: 14}
  - {name: synthetic-8, path: "synthetic://8", context: 504, horizon: 96, batch_size: 192, weight: 12}
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", context: 408, horizon: 96, split: [8640, 2880, 2880], batch_size: 224, weight: 1.8, mixup: 0.7}
  - {path: "${TSLOOM_DATA}/forecasting/ETTm1.csv.gz", context: 504, horizon: 96, split: [34560, 11520, 11520], batch_size: 224, weight: 2.2, mixup: 0.5}
  - {path: "${TSLOOM_DATA}/forecasting/exchange_rate.csv", context: 336, horizon: 96, batch_size: 192, weight: 0.3, mixup: 0.5}
  - {path: "${TSLOOM_DATA}/forecasting/NP.csv.gz", context: 336, horizon: 48, mixup: 0.3}
  - {path: "${TSLOOM_DATA}/forecasting/PJM.csv.gz", context: 336, horizon: 48, mixup: 0.3}
  - {path: "${TSLOOM_DATA}/forecasting/DE.csv.gz", context: 336, horizon: 48, mixup: 0.3, weight: 1.5}
  - {name: m4_hourly, path: "${TSLOOM_DATA}/monash/m4_hourly_dataset.tsf.gz", context: 336, horizon: 48, batch_size: 1536, mixup: 0.3}
  - {name: nn5, path: "${TSLOOM_DATA}/monash/nn5_daily_dataset_with_missing_values.tsf.gz", context: 160, horizon: 56, batch_size: 1536, weight: 0.4, mixup: 0.5}
  - {name: tourism, path: "${TSLOOM_DATA}/monash/tourism_monthly_dataset.tsf", context: 96, horizon: 24, batch_size: 1536, weight: 0.3}
  - {name: saugeen, path: "${TSLOOM_DATA}/monash/saugeenday_dataset.tsf", context: 336, horizon: 96, batch_size: 1536, weight: 0.1, mixup: 0.5}
masking: {crop: [0.15, 1.0], right: [0.06, 0.5], random: [0.2, 0.6], right_share: 0.9, score_visible: 0.1}
train:
  steps: 50000
  batch_size: 512
  lr: 0.0006
  weight_decay: 0.05
  warmup: 2000
  validate_every: 1000
  checkpoint_every: 1000
  validation_windows: 1024
cluster: {workers: 8, zero: 1, device: gpu}
