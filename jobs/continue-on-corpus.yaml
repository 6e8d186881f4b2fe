# Goes on pretraining the bundled model on a folder of datasets. See docs/pretraining.md.
model: base
datasets:
  # A datasets.json in the folder names each file's domain, targets and covariates.
  - {path: "${TSLOOM_DATA}/corpus", held_out: 0.2}
train: {steps: 2000, validate_every: 400}
