# CWT-SIFT (El Boujnouni 2026): three-channel beat images through Light-ResAttNet.
# There are 4 folds because myocarditis has four patients. The paper's split, by beat:
#   dvc exp run -S split.by=segment -S split.folds=5
# Our choices: the pass band, 21 beats from a record's first two minutes (about 11,000 in all), and
# the validation share.
version: 1
seed: 0

dataset:
  name: cvd10
  task: null
  path: null
  leads: [II]
  limit: null
  classes: null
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
  by: patient
  folds: 4
  validation: 0.1

views:
  beat:
    kind: cwt-sift
    size: 128

encoders:
  default:
    kind: light-resattnet

training:
  epochs: 100
  batch_size: 32
  optimizer: adam
  learning_rate: 0.001
  patience: 10
  focal_gamma: 2
  focal_alpha: 0.25
  resample: smote-enn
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
