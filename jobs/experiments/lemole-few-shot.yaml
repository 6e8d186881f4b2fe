# LeMoLE's few-shot experiment: the first 10% of ETTh1's training period, with and without its prompts.
name: lemole-few-shot
model:
  kind: lemole
  encoder: "${TSLOOM_TEXT_ENCODER:-sentence-transformers/all-MiniLM-L6-v2}"
  experts: 3
datasets:
  - path: ${TSLOOM_DATA}/forecasting/ETTh1.csv
    description: Loads and oil temperature of an electricity transformer in China, over two years.
    ignore: [HUFL, HULL, MUFL, MULL, LUFL, LULL]
    variable_descriptions: {OT: oil temperature}
    context: 336
    horizon: 96
    split: [8640, 2880, 2880]
    ratio: 0.1
    sampling: first
train: {steps: 300, batch_size: 64, lr: 0.0005, precision: fp32, validate_every: 25, validation_windows: null}
sweep:
  space:
    model.prompts: [[static, dynamic], [static], [dynamic], []]
    seed: [0, 1, 2]
  average: [seed]
