"""One recording of the list, and one attempt to read it."""

import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from ecgfuse.arrays import Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.picture import read_picture
from ecgfuse.inference.prediction import predict_picture
from ecgfuse.inference.results import Prediction
from ecgfuse.reading.result import Reading
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.words import words_of
from ecgfuse.web.models import Offer
from ecgfuse.web.settings import WORDING, Question, Settings, describe_recordings, question_of
from ecgfuse.web.trace import Trace
from ecgfuse.web.worker import StoppedError

_SETTING_NAMES = {setting: f"the {setting.replace('_', ' ')}" for setting in WORDING}
_runs = count()


@dataclass(frozen=True)
class Upload:
    """A recording at `path` within the `folder` of its drop, and the `files` that it consists of.

    `name` is unique in the list. If the recording never arrived, `lost` says why.
    """

    id: str
    name: str
    folder: Path
    path: str
    files: tuple[Path, ...] = ()
    lost: str | None = None


@dataclass(eq=False)
class Job:
    """`case` is None until the job has ended. `recordings` names those that the file holds."""

    upload: Upload
    model: Offer
    settings: Settings = field(default_factory=Settings)
    trace: Trace | None = None
    recordings: dict[str, str] = field(default_factory=dict)
    progress: float | None = None
    question: Question | None = None
    case: Case | None = None
    cancelled: bool = False
    run_number: int = field(default_factory=lambda: next(_runs))

    @property
    def path(self) -> Path:
        return self.upload.folder / self.upload.path

    @property
    def source(self) -> Source:
        assert self.trace
        return self.trace.source

    def opened(self) -> Source | Images:
        """What was read: a recording, or for a model of pictures the picture."""
        return self.source if self.trace else read_picture(self.path)

    def again(self, settings: Settings, model: Offer) -> "Job":
        """Cancel this job and return its successor, which keeps the open file if it can."""
        self.cancelled = True
        trace = self.trace if settings.same_signal(self.settings) else None
        return Job(self.upload, model, settings, trace, self.recordings)

    def state(self) -> dict[str, Any]:
        """The recording's row in the list."""
        if self.case:
            status, line = self._outcome
        elif self.progress is None:
            status, line = "waiting", "Waiting"
        else:
            status = "working"
            line = f"Reading, {self.progress:.0%}" if self.progress else "Reading"
        return {
            "id": self.upload.id,
            "name": self.upload.name,
            "run": self.run_number,
            "status": status,
            "line": line,
            "busy": self.case is None,
            "progress": self.progress,
        }

    def run(self, checkpoint: Callable[[], None]) -> Case:
        """Read the recording. Only `StoppedError` is raised, and other errors are returned."""

        def on_progress(share: float) -> None:
            checkpoint()
            if self.cancelled:
                raise StoppedError
            self.progress = share

        name, given = self.upload.name, self.settings.given
        try:
            on_progress(0)
            with self.plain_errors():
                result = self._read(on_progress)
            return Case(name, result, self.model.predictors, given)
        except StoppedError:
            raise
        except EcgfuseError as error:
            return Case(name, self._refusal(error), given=given)
        except Exception:
            # A fault of ours must not end the thread that the other recordings wait for.
            if not self.cancelled:
                traceback.print_exc()
            message = f"{name} met a fault in ecgfuse itself. Its terminal has the details."
            return Case(name, message, given=given)

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Name files as the user does, without the folder of their copies."""
        try:
            yield
        except EcgfuseError as error:
            cause = error.cause.replace(f"{self.upload.folder}{os.sep}", "")
            raise EcgfuseError(cause, remedy=error.remedy) from None

    @cached_property
    def _outcome(self) -> tuple[str, str]:
        assert self.case
        if self.question:
            return "question", self.question.wording.question
        words = words_of(self.case)
        return words.tone, words.line

    def _read(self, on_progress: Callable[[float], None]) -> Reading | Prediction:
        if self.upload.lost:
            raise EcgfuseError(f"{self.upload.path} {self.upload.lost}")
        if (predictor := self.model.predictor) and predictor.card.pictures:
            self.trace = None
            return predict_picture(predictor, self.path, None, self.settings.covariates)
        if self.trace is None:
            source = self.settings.open(self.path)
            source.name = self.upload.name
            self.trace = Trace(source)
        return self.model.read(self.source, self.settings, on_progress)

    def _refusal(self, error: EcgfuseError) -> str:
        """Word the error, and turn it into a question if the user can mend it."""
        self.question = question_of(error, self.settings)
        if not self.question:
            return error.worded(_SETTING_NAMES)
        if self.question.setting == "recording":
            self.recordings = describe_recordings(self.path, self.question.choices)
        return error.cause
