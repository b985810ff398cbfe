# The built-in model `beats`: normal, supraventricular and ventricular beats in any one lead.
# Boosted trees read each beat's timing and shape beside those of its neighbours and the usual beat.
# They train on both leads of MIT-BIH's DS1 and of SVDB. The test records are DS2 and those of SVDB
# that end in 0 or 5. The settings were chosen by cross-validation among the other records.
version: 1
seed: 0

dataset:
  name: pool
  leads: any
  limit: null
  classes: [N, S, V]
  parts:
    - name: mitdb
      task: ds1-ds2
      leads: [ECG1, ECG2]
      validation: [114, 124, 205]
    - name: svdb
      task: aami
      leads: [ECG1, ECG2]
      validation: "*7"

denoise:
  rate_hz: 128
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 2}

segment:
  kind: beats
  before_ms: 320
  after_ms: 520
  limit: 1500
  zscore: false
  pad_ends: true
  context_s: 60
  surroundings_s: 1.6

split:
  by: official

views:
  neighbours:
    kind: beat-neighbours

encoders: {}

training:
  epochs: 0

fusion:
  kind: concat
  leads: shared

head:
  kind: xgboost
  trees: 150
  depth: 6
  learning_rate: 0.12
  feature_share: 0.2
  min_leaf_weight: 10

calibration:
  method: temperature
  error_rate: 0.02
  weights: {S: 1.5}

evaluate:
  unit: segment

analyses:
  noise: false
  explain: false
  embedding: false
