# The bimodal CNN for a CPU: 1,000 Chapman records, and two ResNet-18 cut at stride 8.
# Only the last of those stages is fine-tuned. The recipe `bimodal` has the paper's own settings.
version: 1
seed: 0

dataset:
  name: chapman
  task: rhythm4
  path: null
  leads: [II]
  limit: 1000
  classes: null

denoise:
  rate_hz: 500
  steps:
    - {kind: butterworth, high_hz: 62.3, order: 3}
    - {kind: loess}
    - {kind: nlm}

segment:
  kind: window
  length_s: 10
  zscore: false

split:
  by: patient
  folds: 5
  test: 0.2
  validation: 0.1

views:
  trace:
    kind: trace
    size: 224
  scalogram:
    kind: scalogram
    wavelet: morse
    voices: 10
    size: 224

encoders:
  default:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: global
    frozen_stages: 2

training:
  epochs: 7
  batch_size: 16
  optimizer: adam
  learning_rate: 0.003
  schedule: one-cycle
  patience: null
  top: {batch_norm: true}
  mixed_precision: true

fusion:
  kind: concat
  alpha: 0.5
  leads: separate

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
