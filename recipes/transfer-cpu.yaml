# Transfer learning for a CPU: ResNet-18 with its first two stages frozen, for four epochs.
# The rest is as in the recipe `transfer`, whose comments list our choices.
version: 1
seed: 0

dataset:
  name: ptbxl
  task: normal-mi-lbbb
  path: null
  leads: [II]
  limit: null
  classes: null

denoise:
  rate_hz: 100
  steps:
    - {kind: wavelet, wavelet: sym10, levels: 4}

segment:
  kind: window
  length_s: 10
  zscore: true

split:
  by: patient
  folds: 1
  test: 0.2
  validation: 0.2

views:
  image:
    kind: scalogram
    size: 224

encoders:
  default:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: time
    frozen_stages: 2

training:
  epochs: 4
  batch_size: 10
  optimizer: sgd
  learning_rate: 0.0001
  rate_decay: 0.95
  patience: 5
  resample: undersample
  rotation_deg: 5
  rescale: 0.1
  top: {batch_norm: true}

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
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
