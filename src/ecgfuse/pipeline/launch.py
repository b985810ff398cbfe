"""What a study's stage scripts start with."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgfuse.atomic import write_json
from ecgfuse.datasets import STUDY_SETTINGS
from ecgfuse.errors import exit_on_error
from ecgfuse.extensions import use_study
from ecgfuse.params import load_params
from ecgfuse.study.paths import Study


def open_study(folder: Path, home: Path | None = None) -> Study:
    """`home` is the study itself, where `folder` is a temporary copy of it."""
    use_study(folder, home or folder)
    params = load_params(folder / "params.yaml")
    return Study(params, folder.absolute(), (home or folder).absolute())


@contextmanager
def stage(name: str, home: Path | None = None) -> Iterator[Study]:
    """Open the study in the current folder, report errors in one line, and log the duration."""
    start = time.perf_counter()
    with exit_on_error(STUDY_SETTINGS):
        study = open_study(Path(), home)
        yield study
        seconds = round(time.perf_counter() - start, 2)
        write_json(study.folder / "logs" / "durations" / f"{name}.json", {"seconds": seconds})
