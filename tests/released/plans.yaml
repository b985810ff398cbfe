# What make.py trains. `study` is a whole params.yaml, and the other entries are changes to it.
study:
  version: 1
  seed: 0
  dataset: {name: custom, task: findings, path: ../simulated/findings.csv, leads: [I, II, V1]}
  denoise:
    rate_hz: 60
    steps: [{kind: butterworth, low_hz: 0.5, high_hz: 25}]
  segment: {kind: window, length_s: 4, zscore: false, shared_beats: true}
  split: {by: patient, folds: 1, test: 0.25, validation: 0.3}
  views:
    signal: {kind: signal, leads: all}
    beat: {kind: median-beat, leads: all, layout: heat-map, size: [8, 24], range_mv: 3}
    trace: {kind: trace, size: [16, 32]}
  encoders:
    signal: {kind: resnet1d, channels: [4, 4], kernel: 5, crop: 0.5, pooling: average-max}
    default: {kind: blendnet, channels: [4], batch_norm: true, pooling: height}
  training:
    epochs: 6
    batch_size: 8
    learning_rate: 0.01
    schedule: one-cycle
    augment: {gain: 0.1, lead_dropout: 0.1}
  fusion: {kind: concat, leads: joint}
  head: {kind: logistic}
  calibration: {method: temperature}
  evaluate: {unit: recording}
  analyses: {}

# These are kept whole, with their stores.
studies:
  beats:
    dataset: &rhythms {name: custom, path: ../simulated/rhythms.csv, leads: [II]}
    segment: {kind: beats, limit: 3, zscore: false, pad_ends: true, context_s: 150}
    views:
      difference: {kind: beat-difference}
      rr: {kind: rr-context}
      likeness: {kind: beat-likeness}
    encoders: {difference: {kind: identity}}
    training: {epochs: 0}
    fusion: {kind: concat}
    head: {kind: xgboost, trees: 5, feature_share: 0.5}
    evaluate.unit: segment
  pictures:
    dataset: {name: custom, path: ../simulated/pictures.csv}
    segment: {kind: window}
    views: {image: {kind: image, size: 16}, binary: {kind: binary, size: 16}}
    encoders: {default: {kind: blendnet, channels: [4], stride: 2}}
    training: {epochs: 4, batch_size: 8, learning_rate: 0.01}
    fusion: {kind: concat}
  any-lead:
    dataset:
      name: pool
      leads: any
      classes: [AFIB, other, sinus, unreadable]
      parts:
        - name: custom
          path: ../simulated/rhythms.csv
          leads: [I, V1]
          relabel:
            - {when: AFIB, then: AFIB}
            - {when: SR, then: sinus}
            - {when: SB, then: [other, sinus]}
            - {when: GSVT, then: other}
        - {name: custom, path: ../simulated/noise.csv, relabel: [{then: unreadable}]}
    segment: {kind: window, length_s: 4}
    views: {beats: {kind: beat-stack, size: [8, 32]}, regularity: {kind: regularity}}
    encoders: {default: {kind: blendnet, channels: [4], batch_norm: true, pooling: height}}
    training: {epochs: 20, batch_size: 16, learning_rate: 0.02, top: {widths: [8]}}
    fusion: {kind: concat}
    head: {kind: dense}
    calibration.weights: {AFIB: 1.2}

# Of these only the saved model is kept.
models:
  findings-vote-logits-folds:
    split: {by: patient, folds: 2, validation: 0.3}
    encoders.trace: {kind: blendnet, channels: [4], pooling: height}
    views.rhythm: {kind: rhythm}
    encoders.rhythm: {kind: identity, frozen: true}
    fusion: {kind: vote, mean: logits, leads: joint, heads: {rhythm: {kind: logistic}}}
    head: {kind: dense}
  findings-shared-forest:
    views: {rhythm: {kind: rhythm}, dwt: {kind: dwt-stats, levels: 2}}
    encoders: {}
    training: {epochs: 0}
    fusion: {kind: concat}
    head: {kind: forest, trees: 5}
  joint-dense-tiles:
    dataset: {<<: *rhythms, leads: [II, V1]}
    segment.shared_beats: false
    views:
      signal: {kind: signal, leads: all}
      tiles: {kind: median-beat, leads: all, size: 24}
      lead: {kind: signal}
    encoders:
      signal: {kind: lstm, width: 4, layers: 1}
      tiles: {kind: blendnet, channels: [4], pooling: global}
      lead: {kind: resnet1d, channels: [4]}
    head: {kind: dense}
    calibration.method: none

# The recipe `diagnosis` with these changes is fine-tuning/params.yaml. The encoders' rate is so low
# that the trained weights show which ones they started from.
fine-tuning:
  dataset: {name: simulated, task: findings, leads: all, limit: 40}
  split: {by: patient, test: 0.25, validation: 0.3}
  encoders.signal.weights: diagnosis
  encoders.beat.weights: diagnosis
  training.epochs: 1
  training.encoder_rate: 0.001
