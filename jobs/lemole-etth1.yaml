# LeMoLE on the oil temperature of ETTh1.
name: lemole-etth1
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
train: {steps: 1500, batch_size: 64, lr: 0.0005, precision: fp32, validate_every: 100, checkpoint_every: 500, validation_windows: null}
