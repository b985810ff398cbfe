"""One uploaded recording, classified with one choice of model and settings."""

import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source, open_recording
from ecgfuse.formats.picture import is_picture
from ecgfuse.inference.prediction import predict_file, predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction
from ecgfuse.options import Options
from ecgfuse.web.answer import describe
from ecgfuse.web.models import OfferedModel
from ecgfuse.web.trace import Trace
from ecgfuse.web.uploads import Upload
from ecgfuse.web.worker import StoppedError

_ASKED = {"rate": "the rate", "lead": "the lead", "recording": "the recording"}
_runs = count()


class Settings(Options):
    """`model` is the id of an offered model. The rest are as in `ecgfuse predict`."""

    model: str
    rate: float | None = None
    lead: str | None = None
    recording: int | None = None


@dataclass(eq=False)
class Job:
    """`run_number` tells the page which of two jobs for a recording is the newer."""

    id: str
    upload: Upload
    path: Path
    settings: Settings | None = None
    model: OfferedModel | None = None
    trace: Trace | None = None
    recordings: tuple[str, ...] = ()
    prediction: Prediction | None = None
    cancelled: bool = False
    run_number: int = field(default_factory=lambda: next(_runs))
    outcome: dict[str, Any] = field(default_factory=lambda: {"status": "waiting"})

    @property
    def predictor(self) -> Predictor:
        assert self.model
        return self.model.predictor

    @property
    def source(self) -> Source:
        assert self.trace
        return self.trace.source

    def again(self, settings: Settings, model: OfferedModel) -> "Job":
        """Cancel this job and return its successor, which keeps the open file if it can."""
        self.cancelled, old = True, self.settings
        same = old and (old.rate, old.recording) == (settings.rate, settings.recording)
        trace = self.trace if same else None
        return Job(self.id, self.upload, self.path, settings, model, trace, self.recordings)

    def state(self) -> dict[str, Any]:
        # Read first: the worker sets it last.
        outcome, signal = self.outcome, None
        if self.trace:
            source = self.source
            leads = [*dict.fromkeys([*source.ecg_leads, *source.leads])]
            signal = {"rate_hz": source.rate_hz, "samples": source.samples, "leads": leads}
        return {
            "id": self.id,
            "name": self.path.name,
            "run": self.run_number,
            "settings": self.settings and self.settings.model_dump(),
            "recordings": self.recordings,
            "signal": signal,
            **outcome,
        }

    def run(self, checkpoint: Callable[[], None]) -> None:
        def on_progress(share: float) -> None:
            checkpoint()
            if self.cancelled:
                raise StoppedError
            self.outcome = {"status": "working", "progress": share}

        try:
            on_progress(0)
            with self.plain_errors():
                self.prediction = self._predict(on_progress)
            self.outcome = {"status": "done", "answer": describe(self.prediction, self.predictor)}
        except StoppedError:
            raise
        except EcgfuseError as error:
            self.outcome = self._refusal(error)
        except Exception as error:
            # A fault of ours must not end the thread that the other recordings wait for.
            if not self.cancelled:
                traceback.print_exc()
            message = f"ecgfuse failed ({type(error).__name__}). Its terminal has the details."
            self.outcome = {"status": "failed", "error": message}

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Name files as the user does, without the folder of their copies."""
        try:
            yield
        except EcgfuseError as error:
            cause = error.cause.replace(f"{self.upload.folder}{os.sep}", "")
            raise EcgfuseError(cause, remedy=error.remedy) from None

    def _predict(self, on_progress: Callable[[float], None]) -> Prediction:
        given = self.settings
        assert given
        if self.predictor.card.pictures or is_picture(self.path):
            self.trace = None
            return predict_file(self.predictor, self.path)
        if self.trace is None:
            source = open_recording(self.path, given.rate, given.recording)
            source.name = self.path.name
            self.trace = Trace(source)
        return predict_source(self.predictor, self.source, given.lead, None, on_progress)

    def _refusal(self, error: EcgfuseError) -> dict[str, Any]:
        """A question if the user can supply what is missing, and else the error."""
        remedy = error.remedy
        if remedy and remedy.setting == "recording":
            self.recordings = remedy.choices
        lacks_rate = self.settings is not None and self.settings.rate is None
        if remedy and (remedy.choices or (remedy.setting == "rate" and lacks_rate)):
            question = {"setting": remedy.setting, "cause": error.cause, "choices": remedy.choices}
            return {"status": "question", "question": question}
        return {"status": "failed", "error": error.worded(_ASKED)}
