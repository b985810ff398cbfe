# Four rhythms on the first 1,000 Chapman records, with a frozen ResNet-18.
# Stage 2 has stride 8. Pooling over time only keeps the scalogram's frequency rows.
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
  scalogram:
    kind: scalogram
    size: 224
    high_hz: 40
  trace:
    kind: trace
    size: 224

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
  kind: concat
  alpha: 0.5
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
