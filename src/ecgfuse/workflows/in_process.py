"""Run a study's stages in one process, without DVC and so without its cache."""

from ecgfuse.pipeline import (
    baselines,
    denoise,
    download,
    encoders,
    evaluate,
    features,
    ingest,
    render,
    rhythm,
    segment,
    split,
    train,
)
from ecgfuse.study.paths import Study


def prepare(study: Study) -> None:
    """The stages that do not depend on the split."""
    for stage in (download, ingest, denoise, segment, rhythm):
        stage.run(study)
    for view in study.params.views:
        render.run(study, view)


def fit(study: Study) -> None:
    """From the split to the saved model."""
    split.run(study)
    encoders.run(study)
    for view in study.params.views:
        features.run(study, view)
    train.run(study)


def score(study: Study) -> None:
    baselines.run(study)
    evaluate.run(study)
