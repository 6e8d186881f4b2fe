# UniTS masked pretraining as in its paper, on 15 datasets, sized for two CPU cores.
# ETTh2 and ETTm2 are left out, so that they can measure zero-shot and few-shot use.
name: units-pretrain
objective: masked
model: {kind: units, width: 64, layers: 3}
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", context: 192, horizon: 96, split: [8640, 2880, 2880], batch_size: 16, weight: 3}
  - {path: "${TSLOOM_DATA}/forecasting/ETTm1.csv.gz", context: 192, horizon: 96, split: [34560, 11520, 11520], batch_size: 16, weight: 2}
  - {path: "${TSLOOM_DATA}/forecasting/weather.csv.gz", context: 192, horizon: 96, keep_rows: true, missing: -9999, batch_size: 16, max_variables: 7}
  - {path: "${TSLOOM_DATA}/forecasting/exchange_rate.csv", context: 192, horizon: 96, batch_size: 8}
  - {path: "${TSLOOM_DATA}/forecasting/national_illness.csv", context: 104, horizon: 24, batch_size: 8, weight: 0.5}
  - {path: "${TSLOOM_DATA}/forecasting/NP.csv.gz", context: 192, horizon: 96}
  - {path: "${TSLOOM_DATA}/forecasting/PJM.csv.gz", context: 192, horizon: 96}
  - {path: "${TSLOOM_DATA}/forecasting/DE.csv.gz", context: 192, horizon: 96}
  - {name: m4_hourly, path: "${TSLOOM_DATA}/monash/m4_hourly_dataset.tsf.gz", context: 192, horizon: 48}
  - {name: nn5, path: "${TSLOOM_DATA}/monash/nn5_daily_dataset_with_missing_values.tsf.gz", context: 168, horizon: 56}
  - {name: us_births, path: "${TSLOOM_DATA}/monash/us_births_dataset.tsf", context: 192, horizon: 96, weight: 0.5}
  - {name: saugeen, path: "${TSLOOM_DATA}/monash/saugeenday_dataset.tsf", context: 192, horizon: 96, weight: 0.5}
  - {path: "${TSLOOM_DATA}/classification/UWaveGestureLibrary", batch_size: 16, weight: 0.5}
  - {path: "${TSLOOM_DATA}/classification/MelbournePedestrian", weight: 0.5}
  - {path: "${TSLOOM_DATA}/classification/ECG200", weight: 0.5}
train: {steps: 3000, batch_size: 32, lr: 0.003, validate_every: 500, checkpoint_every: 500, validation_windows: 128, test_windows: 1000}
cluster: {workers: 2, zero: 1}
