# The LTSM bundle at its paper's size, for GPUs: series prompts, linear patches, and the first three layers of
# GPT-2 medium, fully fine-tuned on every 20th window. The paper also mixes in the traffic and electricity sets.
name: ltsm-bundle
model: {kind: ltsm, backbone: openai-community/gpt2-medium, layers: 3, paradigm: full, prompt: series, checkpointing: true}
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", split: [8640, 2880, 2880], context: 336, horizon: 96, ratio: 0.05, sampling: every}
  - {path: "${TSLOOM_DATA}/forecasting/ETTh2.csv", split: [8640, 2880, 2880], context: 336, horizon: 96, ratio: 0.05, sampling: every}
  - {path: "${TSLOOM_DATA}/forecasting/ETTm1.csv.gz", split: [34560, 11520, 11520], context: 336, horizon: 96, ratio: 0.05, sampling: every}
  - {path: "${TSLOOM_DATA}/forecasting/ETTm2.csv.gz", split: [34560, 11520, 11520], context: 336, horizon: 96, ratio: 0.05, sampling: every}
  - {path: "${TSLOOM_DATA}/forecasting/weather.csv.gz", keep_rows: true, max_variables: 7, context: 336, horizon: 96, ratio: 0.05, sampling: every}
  - {path: "${TSLOOM_DATA}/forecasting/exchange_rate.csv", context: 336, horizon: 96, ratio: 0.05, sampling: every}
mixing: {by: size}
train: {steps: 2000, batch_size: 64, accumulate: 2, lr: 0.0002}
cluster: {workers: 8, zero: 3}
