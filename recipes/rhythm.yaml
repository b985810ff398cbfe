# The built-in model `rhythm`: fibrillation, sinus rhythm, other rhythms and noise in any one lead.
# Four databases are pooled. An image of the stacked beats is fused with RR and P-wave statistics.
version: 1
seed: 0

dataset:
  name: pool
  leads: any
  limit: null
  classes: [AFIB, other, sinus, unreadable]
  parts:
    - name: cinc2017
      test: "*[05]"
      validation: "*6"
      relabel:
        - {when: AFIB, then: AFIB}
        - {when: normal, then: sinus}
        - {when: other, then: [other, sinus]}
        - {when: noisy, then: unreadable}
    - name: chapman
      task: findings
      leads: [I, II, V1]
      test: "*[05]"
      validation: "*6"
      relabel:
        - {when: [AFIB, AFLT], then: AFIB, more_leads: [III, aVL, aVF, V2, V5]}
        - when: [SVT, AT, AVNRT, AVRT, PACE, 2AVB, 3AVB, atrial bigeminy, ventricular bigeminy,
                 ventricular trigeminy]
          then: other
          more_leads: [III, aVL, aVF, V2, V5]
        - {when: [PAC, PVC], then: [other, sinus], more_leads: [III, aVL, aVF, V2, V5]}
        - {when: [SR, SB, ST, SA], then: sinus, more_leads: [III, aVL, V5]}
    - name: ptbxl
      task: all
      leads: [I, II, V1]
      relabel:
        - {when: [AFIB, AFLT], unless: PACE, then: AFIB, more_leads: [III, aVL, aVF, V2, V5]}
        - {when: [AFIB, AFLT], then: null}
        - when: [PACE, BIGU, TRIGU, SVTAC, PSVT, 2AVB, 3AVB]
          then: other
          more_leads: [III, aVR, aVL, aVF, V2, V3, V4, V5, V6]
        - {when: [PAC, PVC, PRC(S), SVARR], then: [other, sinus], more_leads: [III, aVL, aVF, V2, V5]}
        - {when: [SARRH, SBRAD, STACH], then: sinus, more_leads: [III, aVL, aVF, V2, V5]}
        - {when: SR, then: sinus}
    - name: mitdb
      task: rhythm
      window_s: 9
      leads: [ECG1, ECG2]
      validation: [106, 114, 220]
      relabel:
        - {when: [AFIB, AFL], then: AFIB}
        - {when: sinus, then: sinus}
        - {when: one-premature, then: [other, sinus]}
        - {then: other}

denoise:
  rate_hz: 100
  steps:
    - {kind: butterworth, low_hz: 0.5, high_hz: 40, order: 2}

segment:
  kind: window
  length_s: 9
  zscore: true

split:
  by: official

views:
  beats:
    kind: beat-stack
    size: [16, 128]
  regularity:
    kind: regularity

encoders:
  default:
    kind: blendnet
    channels: [8, 16, 24, 24]
    batch_norm: true
    pooling: height

training:
  epochs: 10
  batch_size: 64
  optimizer: adamw
  learning_rate: 0.004
  weight_decay: 0.05
  schedule: one-cycle
  average_epochs: 1
  view_dropout: 0.15
  top: {widths: [128], dropout: 0.2}
  # Both views turn the signal the same way up, so an inverted lead is shown as a negative image.
  augment:
    share: 0.25
    stretch: 0.15
    noise: 0.35
    bursts: 0.3
    dropouts: 0.1
    contrast: 0.3
    negative: 0.5
    ectopy: {of: sinus, becomes: other, premature: 0.18, tachycardia: 0.03}

fusion:
  kind: concat
  leads: shared

head:
  kind: dense

calibration:
  method: temperature
  error_rate: 0.02
  weights: {AFIB: 1.2, unreadable: 7}

evaluate:
  unit: recording

analyses:
  noise: false
  explain: false
  embedding: false
