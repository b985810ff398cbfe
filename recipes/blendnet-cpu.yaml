# BlendNet on scalogram pictures that you supply, split by image as in the paper.
# First: write index.csv, with the columns file, label and patient and a row for each picture.
# ecgfuse cannot download the pictures. The 900 that the paper seems to use are in the GitHub
# repository abhay20012/ECG-dataset, with the labels ARR, CHF and NSR.
#
# The test patients are also trained on, so the score is too high for new patients.
# docs/methods.md gives the split by patient. The network and its training are those of `blendnet`.
version: 1
seed: 0

dataset:
  name: custom
  task: null
  path: index.csv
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
  by: segment
  folds: 1
  test: 0.3
  validation: 0.15

views:
  scalogram:
    kind: image
    size: 227
  binary:
    kind: binary
    size: 227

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
