# PTB-XL's five superclasses from 12 leads, on its official split. Three models vote: a network on
# the signal, a small CNN on a heat map of the median beats, and a frozen ResNet on their plots.
version: 1
seed: 0

dataset:
  name: ptbxl
  task: superclass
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
  plots:
    kind: median-beat
    size: 64
    before_ms: 200
    after_ms: 450
    range_mv: 1.5

encoders:
  signal:
    kind: resnet1d
    weights: random
    channels: [48, 96, 128]
    kernel: 5
    crop: 0.25
    pooling: average-max
  beat:
    kind: blendnet
    weights: random
    channels: [24, 48, 64]
    batch_norm: true
    pooling: none
  plots:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: height
    frozen: true

training:
  epochs: 30
  patience: 10
  batch_size: 64
  optimizer: adamw
  learning_rate: 0.006
  weight_decay: 0.1
  schedule: one-cycle
  average_epochs: 3
  augment: {gain: 0.15, stretch: 0.1, lead_dropout: 0.08, noise: 0.15, share: 0.5, shift: 0.04, contrast: 0.1}
  top: {dropout: 0.3}

fusion:
  kind: vote
  mean: logits
  leads: joint
  heads:
    plots: {kind: logistic, c: 0.0003}

head:
  kind: dense

calibration:
  method: temperature
  error_rate: 0.08

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
