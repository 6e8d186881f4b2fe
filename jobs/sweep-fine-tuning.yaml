# Full and LoRA fine-tuning on 5% of ETTh2's training windows.
name: sweep-fine-tuning
adapt: {model: base}
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh2.csv", context: 96, horizon: 96, split: [8640, 2880, 2880], ratio: 0.05}
train: {steps: 200, batch_size: 16, validation_windows: 256}
sweep:
  search: optuna
  trials: 12
  asha: {grace: 0.25, reduction: 2}
  space:
    adapt.method: [full, lora]
    train.lr: {log: [1e-4, 1e-2]}
    lora.rank: [4, 16]
