# BlendNet (Premanand and Narayanan 2025): scalogram and binary maps, blended.
# The paper's split, in which a person's two channels may fall on both sides:
#   dvc exp run -S split.by=segment
# Our choices, where the paper is silent: the layers' sizes, batch norm, averaging the maps over
# time, the dense layer, the dropout, the learning rate and its schedule, and a validation set.
version: 1
seed: 0

dataset:
  name: arr-chf-nsr
  task: null
  path: null
  leads: [ECG1, ECG2]
  limit: null
  classes: null

denoise:
  rate_hz: 128
  steps: []

segment:
  kind: window
  length_s: 7.8125  # 1,000 samples
  limit: 1
  zscore: true

split:
  by: patient
  folds: 1
  test: 0.3
  validation: 0.15

views:
  scalogram:
    kind: scalogram
    wavelet: morse
    voices: 12
    size: 227
    style: matlab
  binary:
    kind: binary
    wavelet: morse
    voices: 12
    size: 227
    style: matlab
    threshold: 128

encoders:
  default:
    kind: blendnet
    channels: [16, 32, 64, 64]
    stride: 2
    batch_norm: true
    pooling: time

training:
  epochs: 20
  batch_size: 64
  optimizer: adam
  learning_rate: 0.003
  schedule: one-cycle
  class_weights: true
  top: {pooling: flatten, widths: [128], dropout: 0.5}

fusion:
  kind: blend
  alpha: 0.7
  leads: shared

head:
  kind: dense

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: segment

analyses:
  noise: false
  explain: false
  embedding: false
