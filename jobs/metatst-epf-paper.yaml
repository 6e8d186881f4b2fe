# One MetaTST for five day-ahead electricity markets, at the size of its paper's Table 7, for a GPU. The steps are ten epochs.
name: metatst-epf-paper
model:
  kind: metatst
  encoder: "${TSLOOM_TEXT_ENCODER:-sentence-transformers/all-MiniLM-L6-v2}"
  width: 256
  layers: 3
  heads: 8
  feedforward: 2048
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
train: {steps: 57000, batch_size: 32, lr: 0.0001, validate_every: 5700, checkpoint_every: 5700, validation_windows: 1024}
