# The design of `rhythm`, trained on CinC 2017's own four classes.
# The Challenge's score is the mean F1 of normal, AFIB and other.
version: 1
seed: 0

dataset:
  name: cinc2017
  task: challenge
  leads: [I]
  limit: null
  test: "*[05]"
  validation: "*6"

denoise:
  rate_hz: 100
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 2}

segment:
  kind: window
  length_s: 9
  zscore: true

split:
  by: official

views:
  beats:
    kind: beat-stack
    size: [16, 128]
  regularity:
    kind: regularity

encoders:
  default:
    kind: blendnet
    channels: [8, 16, 24, 24]
    batch_norm: true
    pooling: height

training:
  epochs: 8
  batch_size: 64
  optimizer: adamw
  learning_rate: 0.004
  weight_decay: 0.05
  schedule: one-cycle
  average_epochs: 1
  view_dropout: 0.15
  top: {widths: [128], dropout: 0.2}
  # Both views turn the signal the same way up, so an inverted lead is shown as a negative image.
  augment:
    share: 0.25
    stretch: 0.15
    noise: 0.35
    bursts: 0.3
    dropouts: 0.1
    contrast: 0.3
    negative: 0.5
    ectopy: {of: normal, becomes: other, premature: 0.05, tachycardia: 0.01}

fusion:
  kind: concat
  leads: shared

head:
  kind: dense

calibration:
  method: temperature
  error_rate: 0.02
  weights: {}

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
