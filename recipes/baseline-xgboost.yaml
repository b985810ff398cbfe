# The bimodal paper's DWT statistics with XGBoost.
version: 1
seed: 0

dataset:
  name: chapman-figshare
  task: rhythm4
  path: null
  leads: [II]
  limit: null
  classes: null

denoise:
  rate_hz: 500
  steps:
    - {kind: butterworth, high_hz: 62.3, order: 3}
    - {kind: loess}
    - {kind: nlm}

segment:
  kind: window
  length_s: 10
  zscore: false

split:
  by: patient
  folds: 1
  test: 0.2
  validation: 0.2

views:
  dwt:
    kind: dwt-stats

encoders: {}

training:
  epochs: 0

fusion:
  kind: concat
  alpha: 0.5
  leads: shared

head:
  kind: xgboost
  grid:
    trees: [100, 500]
    depth: [3, 5, 7, 9]
    learning_rate: [0.01, 0.05]

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
