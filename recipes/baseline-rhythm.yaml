# RR-interval statistics in a random forest, on the records of chapman-quick.
version: 1
seed: 0

dataset:
  name: chapman
  task: rhythm4
  path: null
  leads: [II]
  limit: 1000
  classes: null

denoise:
  rate_hz: 250
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 4}

segment:
  kind: window
  length_s: 10
  zscore: true

split:
  by: patient
  folds: 5
  validation: 0.2

views:
  rhythm:
    kind: rhythm

encoders: {}

training:
  epochs: 0

fusion:
  kind: concat
  alpha: 0.5
  leads: shared

head:
  kind: forest

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
