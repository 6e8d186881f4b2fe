# The generated part of units-base.yaml, scaled up for eight GPUs. It has not been run: check the size and the learning rate on
# held-out data, and add all the real data that you have.
# Batches are multiples of 256, so that up to 256 workers share them evenly: change `cluster.workers` alone.
name: units-base-gpu
objective: masked
model:
  {kind: units, variant: lookback, width: 256, layers: 8, heads: 8, patch: 8, prompts: 2, expansion: 3, reach: 512, token_dropout: 1, anomaly_passes: 5,
   quantiles: [0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99]}
datasets:
  - {name: yearly, path: "synthetic://dated", frequency: YS, context: 72, horizon: 8, batch_size: 1024, weight: 4}
  - {name: quarterly, path: "synthetic://dated", frequency: QS, context: 160, horizon: 8, batch_size: 1024, weight: 4}
  - {name: monthly, path: "synthetic://dated", frequency: MS, context: 320, horizon: 24, batch_size: 512, weight: 9}
  - {name: weekly, path: "synthetic://dated", frequency: W, context: 400, horizon: 24, batch_size: 512, weight: 5}
  - {name: daily, path: "synthetic://dated", frequency: D, context: 1536, horizon: 40, batch_size: 512, weight: 10}
  - {name: working-days, path: "synthetic://dated", frequency: B, context: 1024, horizon: 32, batch_size: 512, weight: 1.5}
  - {name: hourly, path: "synthetic://dated", frequency: h, context: 2048, horizon: 72, batch_size: 256, weight: 6}
  - {name: half-hourly, path: "synthetic://dated", frequency: 30min, context: 2048, horizon: 96, batch_size: 256, weight: 2}
  - {name: quarter-hourly, path: "synthetic://dated", frequency: 15min, context: 4096, horizon: 96, batch_size: 256, weight: 2}
  - {name: ten-minutely, path: "synthetic://dated", frequency: 10min, context: 6144, horizon: 144, batch_size: 256, weight: 1}
  - {name: five-minutely, path: "synthetic://dated", frequency: 5min, context: 12288, horizon: 288, batch_size: 256, weight: 1.5}
  - {name: two-minutely, path: "synthetic://dated", frequency: 2min, context: 24576, horizon: 480, batch_size: 256, weight: 0.5}
  - {name: minutely, path: "synthetic://dated", frequency: min, context: 4096, horizon: 64, batch_size: 256, weight: 0.8}
  - {name: untimed, path: "synthetic://dated", context: 512, horizon: 48, batch_size: 512, weight: 3}
  - {name: yearly-far, path: "synthetic://dated", frequency: YS, context: 96, horizon: 32, batch_size: 512, weight: 0.3}
  - {name: monthly-far, path: "synthetic://dated", frequency: MS, context: 320, horizon: 96, batch_size: 512, weight: 0.5}
  - {name: daily-far, path: "synthetic://dated", frequency: D, context: 1536, horizon: 368, batch_size: 256, weight: 0.7}
  - {name: hourly-week, path: "synthetic://dated", frequency: h, context: 2048, horizon: 168, batch_size: 256, weight: 1.2}
  - {name: hourly-far, path: "synthetic://dated", frequency: h, context: 2048, horizon: 720, batch_size: 256, weight: 0.5}
  - {name: monthly-driven, path: "synthetic://dated/2", target: [0], covariates: [1], frequency: MS, context: 200, horizon: 16, batch_size: 512, weight: 1.2}
  - {name: monthly-crowded, path: "synthetic://dated/7", target: [0], covariates: [3, 4, 5, 6], frequency: MS, context: 160, horizon: 16, batch_size: 256, weight: 0.6}
  - {name: quarterly-led, path: "synthetic://dated/3", target: [0, 1], frequency: QS, context: 120, horizon: 8, batch_size: 512, weight: 0.5}
  - {name: monthly-led, path: "synthetic://dated/3", target: [0], frequency: MS, context: 200, horizon: 16, batch_size: 512, weight: 0.6}
  - {name: weekly-driven, path: "synthetic://dated/3", target: [0], covariates: [1, 2], frequency: W, context: 300, horizon: 16, batch_size: 512, weight: 1.5}
  - {name: weekly-crowded, path: "synthetic://dated/10", target: [0], covariates: [2, 3, 4, 5, 6, 7, 8, 9], frequency: W, context: 260, horizon: 32, batch_size: 256, weight: 0.8}
  - {name: daily-driven, path: "synthetic://dated/2", target: [0], covariates: [1], frequency: D, context: 1024, horizon: 32, batch_size: 256, weight: 2}
  - {name: daily-plural, path: "synthetic://dated/5", target: [0], covariates: [2, 3, 4], frequency: D, context: 1024, horizon: 32, batch_size: 256, weight: 2}
  - {name: daily-crowded, path: "synthetic://dated/13", target: [0], covariates: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12], frequency: D, context: 768, horizon: 48, batch_size: 256, weight: 0.8}
  - {name: daily-led, path: "synthetic://dated/3", target: [0], frequency: D, context: 768, horizon: 24, batch_size: 256, weight: 0.8}
  - {name: hourly-driven, path: "synthetic://dated/3", target: [0], covariates: [1, 2], frequency: h, context: 2048, horizon: 24, batch_size: 256, weight: 2.5}
  - {name: hourly-crowded, path: "synthetic://dated/9", target: [0], covariates: [3, 4, 5, 6, 7, 8], frequency: h, context: 2048, horizon: 96, batch_size: 256, weight: 1.2}
  - {name: hourly-led, path: "synthetic://dated/4", target: [0], frequency: h, context: 1024, horizon: 24, batch_size: 256, weight: 0.6}
  - {name: quarter-hourly-driven, path: "synthetic://dated/4", target: [0], covariates: [1, 2, 3], frequency: 15min, context: 3072, horizon: 96, batch_size: 256, weight: 1}
  - {name: untimed-driven, path: "synthetic://dated/3", target: [0], covariates: [2], context: 384, horizon: 24, batch_size: 256, weight: 0.6}
  - {name: monthly-gaps, path: "synthetic://dated", frequency: MS, context: 160, task: impute, batch_size: 256, weight: 0.6}
  - {name: daily-gaps, path: "synthetic://dated", frequency: D, context: 384, task: impute, batch_size: 256, weight: 1.2}
  - {name: hourly-gaps, path: "synthetic://dated/4", frequency: h, context: 512, task: impute, batch_size: 256, weight: 2.4}
  - {name: daily-plural-gaps, path: "synthetic://dated/4", frequency: D, context: 192, task: impute, batch_size: 256, weight: 0.8}
  - {name: half-hourly-gaps, path: "synthetic://dated", frequency: 30min, context: 768, task: impute, batch_size: 256, weight: 0.8}
  - {name: ten-minutely-gaps, path: "synthetic://dated/6", frequency: 10min, context: 768, task: impute, batch_size: 256, weight: 1.2}
  - {name: untimed-gaps, path: "synthetic://dated/3", context: 256, task: impute, batch_size: 256, weight: 1.4}
masking: {scheme: task, crop: [0.15, 1.0]}
train:
  steps: 50000
  accumulate: 3
  optimizer: muon
  lr: 0.001
  betas: [0.9, 0.98]
  weight_decay: 0.02
  clip: 0.15
  warmup: 1000
  schedule: linear
  export: last
  log_every: 100
  validate_every: 5000
  checkpoint_every: 500
  validation_windows: 64
  test_windows: 0
cluster: {workers: 8, device: gpu}
