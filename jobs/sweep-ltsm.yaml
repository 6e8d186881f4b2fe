# LTSM's design choices: prompt, tokenizer, paradigm, data quantity and number of datasets. For GPUs.
# Every trial trains on ETTh1, whose validation loss ranks them.
name: sweep-ltsm
model:
  kind: ltsm
  backbone: ${TSLOOM_BACKBONE:-openai-community/gpt2}
  encoder: "${TSLOOM_TEXT_ENCODER:-sentence-transformers/all-MiniLM-L6-v2}"
datasets:
  - &ETTh1 {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", split: [8640, 2880, 2880], description: Loads and oil temperature of a transformer., context: 336, horizon: 96, sampling: every}
  - &ETTh2 {path: "${TSLOOM_DATA}/forecasting/ETTh2.csv", split: [8640, 2880, 2880], description: Loads and oil temperature of a transformer., context: 336, horizon: 96, sampling: every}
  - &ETTm1 {path: "${TSLOOM_DATA}/forecasting/ETTm1.csv.gz", split: [34560, 11520, 11520], description: Loads and oil temperature of a transformer., context: 336, horizon: 96, sampling: every}
  - &ETTm2 {path: "${TSLOOM_DATA}/forecasting/ETTm2.csv.gz", split: [34560, 11520, 11520], description: Loads and oil temperature of a transformer., context: 336, horizon: 96, sampling: every}
train: {steps: 1000, batch_size: 16, lr: 0.0003, validate_every: 100}
sweep:
  search: optuna
  trials: 48
  asha: true
  judge: ETTh1
  space:
    model.prompt: [series, text, none]
    model.tokenizer: [linear, bins]
    model.paradigm: [full, lora, frozen, scratch]
    datasets: [[*ETTh1], [*ETTh1, *ETTh2], [*ETTh1, *ETTh2, *ETTm1, *ETTm2]]
    datasets.*.ratio: [0.025, 0.05, 0.1]
