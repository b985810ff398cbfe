# AAMI beat classes on MIT-BIH lead II, trained on de Chazal's DS1 and tested on all of DS2.
# Boosted trees read a small CNN's features of the beat's scalogram, its RR intervals, and statistics
# of its difference from the usual beat. With more CNN features the trees learn the training
# patients. The settings were chosen by cross-validation inside DS1. The three validation records
# only calibrate; between them they hold every class.
version: 1
seed: 0

dataset:
  name: mitdb
  task: ds1-ds2
  path: null
  leads: [II]
  limit: null
  validation: [114, 124, 205]

denoise:
  rate_hz: 180
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 4}

segment:
  kind: beats
  before_ms: 250
  after_ms: 400
  limit: null
  zscore: false
  pad_ends: true
  context_s: 150

split:
  by: official
  folds: 1

views:
  scalogram:
    kind: grayscale
    source: magnitude
    wavelet: mexican-hat
    scales: 16
    size: [16, 32]
  rr:
    kind: rr-context
  likeness:
    kind: beat-likeness

encoders:
  default:
    kind: blendnet
    channels: [8, 4]
    batch_norm: true
    pooling: global

training:
  epochs: 3
  batch_size: 128
  optimizer: adamw
  learning_rate: 0.01
  weight_decay: 0.05
  schedule: one-cycle
  top: {widths: [32], dropout: 0.2}

fusion:
  kind: concat
  alpha: 0.5
  leads: shared

head:
  kind: xgboost
  trees: 100
  depth: 4
  learning_rate: 0.15
  feature_share: 0.15
  min_leaf_weight: 5

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: segment

analyses:
  noise: false
  explain: false
  embedding: false
