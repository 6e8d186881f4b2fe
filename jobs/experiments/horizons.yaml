# The papers' long-term table: one model for each horizon and seed, averaged, with the spread between seeds.
# Any model will do, as in: tsloom sweep jobs/experiments/horizons.yaml model.kind=units name=horizons-units
name: horizons
objective: supervised
model: {kind: tide}
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", context: 336, split: [8640, 2880, 2880]}
train: {steps: 1200, batch_size: 24, lr: 0.0004, validate_every: 100}
sweep:
  space:
    datasets.*.horizon: [96, 192, 336, 720]
    seed: [0, 1, 2]
  average: [datasets.*.horizon, seed]
