# Normal, infarction or left bundle branch block on PTB-XL, from the median beats of all 12 leads.
# `beat` keeps amplitudes in millivolts, and `qrs` fills its image with the complex.
version: 1
seed: 0

dataset:
  name: ptbxl
  task: normal-mi-lbbb
  path: null
  leads: all
  limit: null
  classes: null

denoise:
  rate_hz: 100
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 4}

segment:
  kind: window
  length_s: 10
  zscore: false

split:
  by: patient
  folds: 5
  validation: 0.2

views:
  beat:
    kind: median-beat
    size: 64
    before_ms: 200
    after_ms: 450
    range_mv: 1.5
  qrs:
    kind: median-beat
    size: 64
    before_ms: 100
    after_ms: 120

encoders:
  default:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: height

training:
  epochs: 0

fusion:
  kind: stack
  leads: joint

head:
  kind: logistic
  c: 0.001
  balanced: true

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
