# The UniTS paper's ablations of its block, on the datasets of units-multitask.yaml.
name: units-block
objective: supervised
model: {kind: units, width: 64, layers: 2, heads: 4, prompts: 4, expansion: 4, quantiles: []}
datasets:
  - {path: "${TSLOOM_DATA}/forecasting/ETTh1.csv", context: 96, horizon: 96, split: [8640, 2880, 2880], weight: 5}
  - {path: "${TSLOOM_DATA}/classification/BasicMotions", weight: 0.3}
  - {path: "${TSLOOM_DATA}/classification/Chinatown", weight: 0.3}
  - {path: "${TSLOOM_DATA}/classification/ECG200"}
  - {path: "${TSLOOM_DATA}/classification/Epilepsy", weight: 0.7}
  - {path: "${TSLOOM_DATA}/classification/GunPoint"}
  - {path: "${TSLOOM_DATA}/classification/Handwriting"}
  - {path: "${TSLOOM_DATA}/classification/ItalyPowerDemand", weight: 0.5}
  - {path: "${TSLOOM_DATA}/classification/JapaneseVowels", weight: 0.7}
  - {path: "${TSLOOM_DATA}/classification/MelbournePedestrian", batch_size: 64, weight: 2}
  - {path: "${TSLOOM_DATA}/classification/RacketSports", weight: 0.7}
  - {path: "${TSLOOM_DATA}/classification/Trace"}
  - {path: "${TSLOOM_DATA}/classification/UWaveGestureLibrary", weight: 0.7}
train:
  steps: 1500
  batch_size: 16
  accumulate: 3
  lr: 0.002
  precision: fp32
  task_weights: {forecast: 3}
  validate_every: 250
  checkpoint_every: 250
  validation_windows: 256
sweep:
  space:
    model.without: [[], [time_attention], [variable_attention], [dylinear], [ffn], [gates]]
    seed: [0, 1, 2]
  average: [seed]
