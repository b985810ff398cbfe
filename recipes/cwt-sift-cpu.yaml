# CWT-SIFT for a CPU: four of PTB's classes and a narrower network, split by beat as in the paper.
# The test patients are also trained on, so the score is too high for new patients. To test on those:
#   dvc exp run -S split.by=patient -S split.folds=4 -S training.epochs=14
# The recipe `cwt-sift` has the paper's own settings.
version: 1
seed: 0

dataset:
  name: ptbdb
  task: null
  path: null
  leads: [II]
  limit: null
  classes: [healthy, MI, BBB, hypertrophy]
  max_seconds: 120

denoise:
  rate_hz: 128
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 4}
    - {kind: wavelet, wavelet: db6, levels: 5}

segment:
  kind: beats
  detector: hamilton
  before_ms: 240
  after_ms: 400
  limit: 21
  zscore: true

split:
  by: segment
  folds: 5
  validation: 0.1

views:
  beat:
    kind: cwt-sift
    size: 128

encoders:
  default:
    kind: light-resattnet
    channels: [8, 8, 16, 32, 64, 128]

training:
  epochs: 30
  batch_size: 32
  optimizer: adam
  learning_rate: 0.005
  schedule: one-cycle
  patience: null
  focal_gamma: 2
  focal_alpha: 0.25
  resample: smote-enn
  augment: {shift: 0.02}
  top: {widths: [], dropout: 0.5}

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
