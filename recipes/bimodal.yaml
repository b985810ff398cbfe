# Bimodal CNN (Yoon and Kang 2023): trace and scalogram through two Inception-v3.
# The paper's split, which differs only in ignoring who a recording belongs to:
#   dvc exp run -S split.by=recording
# Its 12-lead ensemble: dvc exp run -S dataset.leads=all
# Our choices: images are rendered at the network's 299 pixels, and the best of the 30 epochs on
# validation data is kept.
version: 1
seed: 0

dataset:
  name: chapman-figshare
  task: rhythm4
  path: null
  leads: [II]
  limit: null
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
  folds: 1
  test: 0.2
  validation: 0.2

views:
  trace:
    kind: trace
    size: 299
  scalogram:
    kind: scalogram
    wavelet: morse
    voices: 10
    size: 299

encoders:
  default:
    kind: timm
    model: inception_v3.tv_in1k
    weights: pretrained
    stage: -1
    pooling: global
    frozen_stages: 0

training:
  epochs: 30
  batch_size: 8
  optimizer: adam
  learning_rate: 0.0001
  patience: 30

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
