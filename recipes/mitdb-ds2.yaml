# AAMI beat classes on MIT-BIH lead II, trained on de Chazal's DS1 and tested on all of DS2.
# One small network reads the beat's scalogram, its RR intervals and its difference from the usual
# beat. The settings were chosen by cross-validation inside DS1. The three validation records only
# calibrate; between them they hold every class.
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
  difference:
    kind: beat-difference
  rr:
    kind: rr-context

encoders:
  default:
    kind: blendnet
    channels: [8, 16]
    batch_norm: true
    pooling: global
  difference:
    kind: resnet1d
    channels: [8, 16]
    kernel: 9
    pooling: average-max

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
