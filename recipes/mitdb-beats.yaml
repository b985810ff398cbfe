# AAMI beat classes on MIT-BIH lead II, split by patient: the study to run `ecgfuse audit` on.
# Class Q is left out: it is nearly all paced beats, and only two paced records have lead II.
# The cap takes beats evenly over each record, so the classes keep their natural shares.
version: 1
seed: 0

dataset:
  name: mitdb
  task: aami
  path: null
  leads: [II]
  limit: null
  classes: [N, S, V, F]

denoise:
  rate_hz: 180
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 4}

segment:
  kind: beats
  before_ms: 400
  after_ms: 400
  limit: 200
  zscore: true

split:
  by: patient
  folds: 5
  validation: 0.2

views:
  scalogram:
    kind: scalogram
    size: 64
    high_hz: 40

encoders:
  default:
    kind: timm
    model: resnet18.a1_in1k
    weights: pretrained
    stage: 2
    pooling: height

training:
  epochs: 0

fusion:
  kind: concat
  alpha: 0.5
  leads: shared

head:
  kind: logistic
  balanced: true

calibration:
  method: temperature
  error_rate: 0.02

evaluate:
  unit: segment

analyses:
  noise: false
  explain: false
  embedding: false
