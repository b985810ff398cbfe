# A stage depends on its script, its own parameters, and a fingerprint. That covers the installed
# code and the extensions that it runs, and the inputs that it needs only in some studies.
# docs/architecture.md in the ecgfuse repository explains each stage.
stages:
  fingerprint:
    cmd: python -m stages.fingerprint
    always_changed: true
    outs:
      - data/fingerprints

  download:
    cmd: python -m stages.download
    deps: [stages/download.py, data/fingerprints/download.json]
    params: [dataset]
    outs: [data/manifest.csv]

  ingest:
    cmd: python -m stages.ingest
    deps: [stages/ingest.py, data/fingerprints/ingest.json, data/manifest.csv]
    params: [dataset]
    outs: [data/recordings.zarr]

  denoise:
    cmd: python -m stages.denoise
    deps: [stages/denoise.py, data/fingerprints/denoise.json, data/recordings.zarr]
    params: [denoise]
    outs: [data/denoised.zarr]

  segment:
    cmd: python -m stages.segment
    deps: [stages/segment.py, data/fingerprints/segment.json, data/denoised.zarr]
    params: [segment]
    outs:
      - data/segments.zarr
      - metrics/excluded.csv

  split:
    cmd: python -m stages.split
    deps: [stages/split.py, data/fingerprints/split.json, data/denoised.zarr, data/segments.zarr]
    params: [split, seed]
    outs: [data/split.csv]

  render:
    foreach: ${views}
    do:
      cmd: python -m stages.render ${key}
      deps:
        - stages/render.py
        - data/fingerprints/render@${key}.json
        - data/denoised.zarr
        - data/segments.zarr
      params:
        - views.${key}
      outs:
        - data/views/${key}.zarr

  encoders:
    cmd: python -m stages.encoders
    deps:
      - stages/encoders.py
      - data/fingerprints/encoders.json
      - data/denoised.zarr
      - data/segments.zarr
      - data/split.csv
      - data/views
    params: [views, encoders, training, seed]
    outs: [models/encoders]

  features:
    foreach: ${views}
    do:
      cmd: python -m stages.features ${key}
      deps:
        - stages/features.py
        - data/fingerprints/features@${key}.json
        - data/denoised.zarr
        - data/segments.zarr
        - data/views/${key}.zarr
        - models/encoders/${key}
      outs:
        - data/features/${key}.zarr

  train:
    cmd: python -m stages.train
    deps:
      - stages/train.py
      - data/fingerprints/train.json
      - data/denoised.zarr
      - data/segments.zarr
      - data/split.csv
      - data/features
      - models/encoders
    params: [denoise, segment, views, encoders, training, fusion, head, calibration, evaluate, seed]
    outs:
      - models/model
      - data/trained.json
      - metrics/validation_predictions.csv: {cache: false}
    metrics:
      - metrics/validation.json: {cache: false}

  rhythm:
    cmd: python -m stages.rhythm
    deps: [stages/rhythm.py, data/fingerprints/rhythm.json, data/denoised.zarr, data/segments.zarr]
    outs: [data/rhythm.zarr]

  baselines:
    cmd: python -m stages.baselines
    deps:
      - stages/baselines.py
      - data/fingerprints/baselines.json
      - data/denoised.zarr
      - data/segments.zarr
      - data/split.csv
      - data/rhythm.zarr
      - data/features
      - models/encoders
    params: [training, seed]
    outs: [data/baselines.zarr]

  evaluate:
    cmd: python -m stages.evaluate
    deps:
      - stages/evaluate.py
      - data/fingerprints/evaluate.json
      - data/denoised.zarr
      - data/segments.zarr
      - data/split.csv
      - data/features
      - data/baselines.zarr
      - models/model
    params: [evaluate, seed]
    outs:
      - metrics/predictions.csv: {cache: false}
      - metrics/details.json: {cache: false}
      - metrics/plots: {cache: false}
    metrics:
      - metrics/test.json: {cache: false}

  # While an analysis is switched on, the last two inputs stand for the model and the stores.
  analyses:
    cmd: python -m stages.analyses
    deps: [stages/analyses.py, data/fingerprints/analyses.json, data/trained.json]
    params: [analyses]
    outs: [data/analyses]

  report:
    cmd: python -m stages.report
    deps:
      - stages/report.py
      - data/fingerprints/report.json
      - data/denoised.zarr
      - data/segments.zarr
      - data/split.csv
      - data/views
      - data/analyses
      - models/encoders/_curves.csv
      - metrics/test.json
      - metrics/details.json
      - metrics/predictions.csv
      - metrics/plots
    params:
      - params.yaml:
    outs:
      - metrics/report.html: {cache: false}

plots:
  - Confusion matrix:
      template: confusion
      x: {metrics/plots/confusion.csv: predicted}
      y: {metrics/plots/confusion.csv: label}
  - ROC:
      template: stages/curves.json
      x: {metrics/plots/roc.csv: fpr}
      y: {metrics/plots/roc.csv: tpr}
  - Precision and recall:
      template: stages/curves.json
      x: {metrics/plots/precision_recall.csv: recall}
      y: {metrics/plots/precision_recall.csv: precision}
  - Risk and coverage:
      template: simple
      x: {metrics/plots/risk_coverage.csv: coverage}
      y: {metrics/plots/risk_coverage.csv: risk}
