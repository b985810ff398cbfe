# Simulated rhythms, two views blended. Downloads no records.
# The data is simulated, so the scores say nothing about real patients.
version: 1
seed: 0

dataset:
  name: simulated
  task: rhythm4
  path: null
  leads: [II]
  limit: null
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
  folds: 1
  test: 0.25
  validation: 0.2

views:
  scalogram:
    kind: scalogram
    size: 128
    high_hz: 40
  binary:
    kind: binary
    size: 128
    high_hz: 40

encoders:
  default:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: time

training:
  epochs: 0

fusion:
  kind: blend
  alpha: 0.7
  leads: shared

head:
  kind: logistic

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
