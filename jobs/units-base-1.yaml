# The recipe of the bundled model `base-1`. Its card is pipeline/tsloom/models/base/README.md.
# For the real data: tsloom download NP PJM DE m4_hourly m4_weekly us_births saugeenday
name: units-base
objective: masked
model:
  {kind: units, variant: anchored, width: 96, layers: 4, heads: 4, patch: 8, prompts: 2, expansion: 2, reach: 256, robust: true,
   delays: true, month_days: true, holidays: true, single_year: true, week_shape: true, wall_clock: true, recurrences: true,
   running_totals: true, outliers: true, log_scale: true, token_dropout: 1, anomaly_passes: 5,
   quantiles: [0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975]}
datasets:
  - {name: everyday-yearly, path: "synthetic://everyday", frequency: YS, context: 72, horizon: 8, batch_size: 128, weight: 9}
  - {name: everyday-quarterly, path: "synthetic://everyday", frequency: QS, context: 160, horizon: 8, batch_size: 112, weight: 10}
  - {name: everyday-monthly, path: "synthetic://everyday", frequency: MS, context: 320, horizon: 24, batch_size: 80, weight: 22}
  - {name: everyday-weekly, path: "synthetic://everyday", frequency: W, context: 400, horizon: 24, batch_size: 56, weight: 6}
  - {name: everyday-daily, path: "synthetic://everyday", frequency: D, context: 1024, horizon: 56, weight: 13}
  - {name: everyday-working-days, path: "synthetic://everyday", frequency: B, context: 1024, horizon: 32, weight: 2}
  - {name: everyday-hourly, path: "synthetic://everyday", frequency: h, context: 1536, horizon: 96, weight: 8}
  - {name: everyday-hourly-near, path: "synthetic://everyday", frequency: h, context: 512, horizon: 24, batch_size: 56, weight: 2}
  - {name: everyday-half-hourly, path: "synthetic://everyday", frequency: 30min, context: 2048, horizon: 96, weight: 2.5}
  - {name: everyday-quarter-hourly, path: "synthetic://everyday", frequency: 15min, context: 2048, horizon: 96, weight: 2.5}
  - {name: everyday-five-minutely, path: "synthetic://everyday", frequency: 5min, context: 2048, horizon: 144, weight: 1.5}
  - {name: everyday-minutely, path: "synthetic://everyday", frequency: min, context: 2048, horizon: 64, weight: 0.7}
  - {name: everyday-untimed, path: "synthetic://everyday", context: 512, horizon: 48, weight: 4}
  - {name: everyday-yearly-far, path: "synthetic://everyday", frequency: YS, context: 96, horizon: 32, batch_size: 64, weight: 0.5}
  - {name: everyday-monthly-far, path: "synthetic://everyday", frequency: MS, context: 320, horizon: 96, weight: 0.7}
  - {name: everyday-daily-far, path: "synthetic://everyday", frequency: D, context: 1536, horizon: 368, batch_size: 20, weight: 1}
  - {name: everyday-hourly-far, path: "synthetic://everyday", frequency: h, context: 2048, horizon: 720, batch_size: 12, weight: 0.7}
  - {name: turning-yearly, path: "synthetic://turning", frequency: YS, context: 72, horizon: 8, batch_size: 128, weight: 0.4}
  - {name: turning-quarterly, path: "synthetic://turning", frequency: QS, context: 96, horizon: 8, batch_size: 112, weight: 0.6}
  - {name: turning-monthly, path: "synthetic://turning", frequency: MS, context: 160, horizon: 16, batch_size: 112, weight: 3}
  - {name: turning-weekly, path: "synthetic://turning", frequency: W, context: 208, horizon: 16, batch_size: 96, weight: 2}
  - {name: turning-daily, path: "synthetic://turning", frequency: D, context: 384, horizon: 32, batch_size: 64, weight: 2.2}
  - {name: turning-hourly, path: "synthetic://turning", frequency: h, context: 768, horizon: 48, weight: 0.5}
  - {name: turning-untimed, path: "synthetic://turning", context: 256, horizon: 24, batch_size: 64, weight: 0.7}
  - {name: everyday-daily-driven, path: "synthetic://everyday/2", covariates: [1], frequency: D, context: 512, horizon: 32, batch_size: 28, weight: 2}
  - {name: everyday-monthly-driven, path: "synthetic://everyday/2", covariates: [1], frequency: MS, context: 160, horizon: 16, batch_size: 56, weight: 1}
  - {name: everyday-hourly-driven, path: "synthetic://everyday/4", target: [0], covariates: [2, 3], frequency: h, context: 1024, horizon: 48, batch_size: 12, weight: 1.5}
  - {name: everyday-monthly-gaps, path: "synthetic://everyday", task: impute, frequency: MS, context: 160, batch_size: 80, weight: 1}
  - {name: everyday-daily-gaps, path: "synthetic://everyday", task: impute, frequency: D, context: 384, weight: 2}
  - {name: everyday-hourly-gaps, path: "synthetic://everyday/4", task: impute, frequency: h, context: 768, batch_size: 10, weight: 2.5}
  - {name: everyday-half-hourly-gaps, path: "synthetic://everyday", task: impute, frequency: 30min, context: 1024, batch_size: 20, weight: 1.5}
  - {name: everyday-ten-minutely-gaps, path: "synthetic://everyday/6", task: impute, frequency: 10min, context: 1280, batch_size: 4, weight: 2.5}
  - {name: everyday-untimed-gaps, path: "synthetic://everyday/3", task: impute, context: 384, batch_size: 16, weight: 2}
  - {path: "${TSLOOM_DATA}/forecasting/NP.csv.gz", context: 768, horizon: 48, mixup: 0.3, batch_size: 12, weight: 1}
  - {path: "${TSLOOM_DATA}/forecasting/PJM.csv.gz", context: 768, horizon: 24, mixup: 0.3, batch_size: 12, weight: 1.2}
  - {path: "${TSLOOM_DATA}/forecasting/DE.csv.gz", context: 768, horizon: 96, mixup: 0.3, batch_size: 12, weight: 1.5}
  - {name: m4_hourly, path: "${TSLOOM_DATA}/monash/m4_hourly_dataset.tsf.gz", context: 384, horizon: 48, weight: 2}
  - {name: m4_weekly, path: "${TSLOOM_DATA}/monash/m4_weekly_dataset.tsf.gz", context: 256, horizon: 16, batch_size: 64, weight: 3}
  - {name: us_births, path: "${TSLOOM_DATA}/monash/us_births_dataset.tsf", context: 1024, horizon: 32, weight: 0.2}
  - {name: saugeenday, path: "${TSLOOM_DATA}/monash/saugeenday_dataset.tsf", context: 1024, horizon: 32, weight: 0.3}
masking: {scheme: task, crop: [0.08, 1.0]}
train:
  steps: 8000
  batch_size: 40
  accumulate: 2
  optimizer: muon
  lr: 0.003
  precision: fp32
  betas: [0.9, 0.98]
  weight_decay: 0.02
  clip: 0.3
  warmup: 100
  schedule: linear
  export: last
  log_every: 100
  validate_every: 4000
  checkpoint_every: 500
  validation_windows: 64
  test_windows: 0
