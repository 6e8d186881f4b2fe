# Prompt tuning on 5% of ETTh2's training windows.
name: sweep-prompt-tuning
adapt: {model: base, method: prompt}
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh2.csv", context: 96, horizon: 96, split: [8640, 2880, 2880], ratio: 0.05}
train: {steps: 100, batch_size: 16, validation_windows: 256}
sweep:
  search: grid
  space:
    train.lr: [0.003, 0.01, 0.03, 0.1]
    model.prompts: [4, 10]
