# The bimodal paper's LSTM on the signal itself.
# Our choices: it reads 10 samples a step, and stops early on validation data.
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
  zscore: true

split:
  by: patient
  folds: 1
  test: 0.2
  validation: 0.2

views:
  signal:
    kind: signal

encoders:
  default:
    kind: lstm
    width: 128
    layers: 2
    dropout: 0.2
    patch: 10

training:
  epochs: 100
  batch_size: 128
  optimizer: adam
  learning_rate: 0.001
  patience: 10

fusion:
  kind: concat
  alpha: 0.5
  leads: shared

head:
  kind: dense

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
