# What make.py trains: the study's params.yaml, and each further model as changes to it.
study:
  version: 1
  seed: 0
  dataset: {name: simulated, task: rhythm4, leads: [II], limit: 40, max_seconds: 5}
  denoise:
    rate_hz: 100
    steps: [{kind: butterworth, low_hz: 0.5, high_hz: 40}]
  segment: {kind: window, length_s: 5}
  split: {by: patient, folds: 1, test: 0.25, validation: 0.25}
  views:
    scalogram: {kind: scalogram, size: 24}
    binary: {kind: binary, size: 24}
  encoders:
    default: {kind: blendnet, channels: [4, 4]}
  training: {epochs: 8, batch_size: 8, learning_rate: 0.01}
  fusion: {kind: blend, alpha: 0.7}
  head: {kind: logistic}
  calibration: {method: temperature}
  evaluate: {unit: recording}
  analyses: {}

models:
  blend-learn-dense-folds:
    split.folds: 2
    fusion.alpha: learn
    training.top: {widths: [8], pooling: average}
    head: {kind: dense, balanced: true}
    calibration.method: none
  concat-dense-separate:
    dataset.leads: [I, II]
    views: {signal: {kind: signal}, trace: {kind: trace, size: [16, 48]}}
    encoders:
      signal: {kind: resnet1d, channels: [4, 4]}
      trace: {kind: blendnet, channels: [4], pooling: height}
    fusion: {kind: concat, leads: separate}
    head.kind: dense
    calibration.method: none
  vote-dense-sequences:
    views: {a: {kind: signal}, b: {kind: signal}}
    encoders:
      a: {kind: lstm, width: 8, layers: 1}
      b: {kind: transformer, width: 8, layers: 1}
    fusion: {kind: vote}
    head.kind: dense
    calibration.method: none
  attention-mlp:
    views: {cwt: {kind: cwt-sift, size: 32, scales: 32}}
    encoders.default: {kind: light-resattnet}
    training.epochs: 2
    fusion: {kind: concat}
    head: {kind: mlp, widths: [8]}
    calibration.method: none
  frozen-blend-search-svm:
    views:
      spectrogram: {kind: spectrogram, size: 32}
      pspectrum: {kind: pspectrum, size: 32}
    encoders.default: {kind: timm, weights: random, stage: 0}
    training: {epochs: 0}
    fusion.alpha: search
    head: {kind: svm, grid: {c: [1, 3]}}
  frozen-beat-views-joint:
    dataset.leads: [II, V1]
    views:
      beat: {kind: median-beat, size: 32, range_mv: 4}
      rest: {kind: grayscale, size: 32, subtract_beats: true, source: magnitude}
      rhythm: {kind: rhythm}
    encoders:
      beat: {kind: timm, weights: random, stage: 0, pooling: height}
      rest: {kind: googlenet, weights: random, stage: 0, pooling: time}
    training: {epochs: 0}
    fusion: {kind: concat, leads: joint}
    head.c: 0.003
    calibration.method: none
  frozen-stack-folds:
    dataset.limit: 80
    split.folds: 3
    views: &tables {rhythm: {kind: rhythm}, dwt: {kind: dwt-stats, levels: 3}}
    encoders: {}
    training: {epochs: 0}
    fusion: {kind: stack, heads: {rhythm: {kind: forest, trees: 10}}}
  frozen-vote-shared-xgboost-knn:
    dataset.leads: [I, II]
    views: *tables
    encoders: {}
    training: {epochs: 0}
    fusion: {kind: vote, heads: {dwt: {kind: knn}}}
    head: {kind: xgboost, trees: 10}
  frozen-denoisers-forest:
    dataset.limit: 80
    denoise.steps: [{kind: loess}, {kind: nlm, search_s: 1}, {kind: wavelet, levels: 3}]
    segment: {kind: window, length_s: 4, step_s: 3, zscore: false}
    views: *tables
    encoders: {}
    training: {epochs: 0}
    fusion: {kind: concat}
    head: {kind: forest, trees: 20, balanced: true}
  frozen-beats:
    segment: {kind: beats, limit: 4}
    views: {signal: {kind: signal}}
    encoders.default: {kind: identity}
    training: {epochs: 0}
    fusion: {kind: concat}
    evaluate.unit: segment
    calibration.method: none
