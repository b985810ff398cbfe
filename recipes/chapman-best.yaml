# Our best model of four rhythms: three images of lead II, and RR statistics.
# Each view has its own head, and a logistic regression is stacked on them.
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
    size: [96, 224]
    high_hz: 40
  atrial:
    kind: scalogram
    size: [48, 160]
    low_hz: 2
    high_hz: 20
    subtract_beats: true
  beat:
    kind: median-beat
    size: 96
  rhythm:
    kind: rhythm

encoders:
  default:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: time
  beat:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: height

training:
  epochs: 0

fusion:
  kind: stack
  leads: shared
  heads:
    rhythm: {kind: forest}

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
