# One MetaTST for five day-ahead electricity markets, sized for two CPU cores. metatst-epf-paper.yaml has the paper's size.
name: metatst-epf
model:
  kind: metatst
  encoder: "${TSLOOM_TEXT_ENCODER:-sentence-transformers/all-MiniLM-L6-v2}"
  width: 128
  layers: 2
  heads: 4
  feedforward: 256
  patch: 24
datasets:
  - &market
    path: ${TSLOOM_DATA}/forecasting/NP.csv.gz
    description: Day-ahead electricity prices of Nord Pool, the market of the Nordic countries.
    target: OT
    variable_descriptions: {OT: the electricity price}
    context: 168
    horizon: 24
  - <<: *market
    path: ${TSLOOM_DATA}/forecasting/PJM.csv.gz
    description: Day-ahead electricity prices of PJM, in the COMED zone of the United States.
  - <<: *market
    path: ${TSLOOM_DATA}/forecasting/BE.csv.gz
    description: Day-ahead electricity prices of Belgium.
  - <<: *market
    path: ${TSLOOM_DATA}/forecasting/FR.csv.gz
    description: Day-ahead electricity prices of France.
  - <<: *market
    path: ${TSLOOM_DATA}/forecasting/DE.csv.gz
    description: Day-ahead electricity prices of Germany.
train: {steps: 5000, batch_size: 64, lr: 0.001, weight_decay: 0.05, validate_every: 500, checkpoint_every: 1000, validation_windows: 1024}
