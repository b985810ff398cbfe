# All 71 of PTB-XL's statements from 12 leads, on its official split. A network on the signal and a
# small CNN on the median beats vote. This recipe makes the built-in model `statements`.
version: 1
seed: 0

dataset:
  name: ptbxl
  task: all
  path: null
  leads: all
  limit: null
  classes: null

denoise:
  rate_hz: 100
  steps:
    - {kind: butterworth, low_hz: 0.3, high_hz: 40, order: 2}

segment:
  kind: window
  length_s: 10
  zscore: false
  shared_beats: true

split:
  by: official

views:
  signal:
    kind: signal
    leads: all
  beat:
    kind: median-beat
    leads: all
    layout: heat-map
    size: [12, 64]
    before_ms: 200
    after_ms: 440
    range_mv: 3

encoders:
  signal:
    kind: resnet1d
    weights: random
    channels: [48, 64, 96]
    kernel: 5
    recurrent: 64
    crop: 0.5
    pooling: average-max
  beat:
    kind: blendnet
    weights: random
    channels: [24, 48, 64]
    batch_norm: true
    pooling: none

training:
  epochs: 12
  batch_size: 64
  optimizer: adamw
  learning_rate: 0.006
  weight_decay: 0.1
  schedule: one-cycle
  average_epochs: 1
  augment: {gain: 0.15, stretch: 0.1, lead_dropout: 0.08, noise: 0.15, share: 0.25, shift: 0.04, contrast: 0.1}
  auxiliary: [age, sex]
  auxiliary_weight: 0.05
  top: {dropout: 0.15}

fusion:
  kind: vote
  mean: logits
  leads: joint

head:
  kind: dense

calibration:
  method: temperature
  error_rate: 0.02
  min_positives: 5

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
