# AAMI beat classes on MIT-BIH lead II, trained on de Chazal's DS1 and tested on all of DS2.
# Boosted trees read each beat's timing and shape beside those of its neighbours and the usual beat.
# The settings were chosen by cross-validation inside DS1, where calling doubtful beats N raised the
# accuracy. The three validation records calibrate; between them they hold every class.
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
  rate_hz: 128
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 2}

segment:
  kind: beats
  before_ms: 320
  after_ms: 520
  limit: null
  zscore: false
  pad_ends: true
  context_s: 60
  surroundings_s: 1.6

split:
  by: official
  folds: 1

views:
  neighbours:
    kind: beat-neighbours

encoders: {}

training:
  epochs: 0

fusion:
  kind: concat
  alpha: 0.5
  leads: shared

head:
  kind: xgboost
  trees: 100
  depth: 4
  learning_rate: 0.12
  feature_share: 0.15
  min_leaf_weight: 5

calibration:
  method: temperature
  error_rate: 0.02
  weights: {N: 2, F: 0.2}

evaluate:
  unit: segment

analyses:
  noise: false
  explain: false
  embedding: false
