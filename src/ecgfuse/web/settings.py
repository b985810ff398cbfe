"""What the user can say about a file, and how the page asks for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Overrides, Source, open_recording
from ecgfuse.formats.limits import MAX_RATE_HZ
from ecgfuse.options import Options
from ecgfuse.recording import MIN_RATE_HZ
from ecgfuse.report.answer.times import length

# Describing a recording means opening it.
_MOST_DESCRIBED = 30
_COVARIATE = "covariate."


class Settings(Options):
    """These are the options of the same names in `ecgfuse predict`."""

    recording: int | None = None
    rate: float | None = None
    lead_names: str | None = None
    layout: str | None = None
    speed: float | None = None
    gain: float | None = None
    lead: str | None = None
    covariates: dict[str, str] = Field(default_factory=dict)

    @field_validator("rate")
    @classmethod
    def _is_plausible(cls, rate: float | None) -> float | None:
        if rate is not None and not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
            raise EcgfuseError(
                f"The rate that you typed, {rate:g} Hz, is not between {MIN_RATE_HZ:g} and "
                f"{MAX_RATE_HZ:,.0f} Hz. Check it in the device's manual or settings."
            )
        return rate

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"covariates"})

    def changes(self, typed: Mapping[str, Any]) -> dict[str, Any]:
        """Parse the fields of a form, and keep those that differ.

        An empty setting is unset, and an empty covariate is one that is not known.
        """
        fields: dict[str, Any] = {}
        for name, text in typed.items():
            if name.startswith(_COVARIATE):
                covariates = fields.setdefault("covariates", dict(self.covariates))
                covariates[name.removeprefix(_COVARIATE)] = text
            else:
                fields[name] = text or None
        values = Settings.model_validate(fields).model_dump(exclude_unset=True)
        return {name: value for name, value in values.items() if value != getattr(self, name)}

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """What was said of one of a file's recordings does not hold for another."""
        kept = Settings() if "recording" in changes else self
        return kept.model_copy(update=changes)

    def same_signal(self, other: "Settings") -> bool:
        """Whether both open a file in the same way."""
        unused = {"lead", "covariates"}
        return self.model_dump(exclude=unused) == other.model_dump(exclude=unused)

    def open(self, path: Path) -> Source:
        overrides = Overrides(self.lead_names, self.layout, self.speed, self.gain)
        return open_recording(path, self.rate, self.recording, overrides)


@dataclass(frozen=True)
class Wording:
    """`label` names a setting's field, and `unset` is its menu's entry for no choice."""

    label: str
    question: str
    hint: str = ""
    unset: str = ""
    number: bool = False


WORDING = {
    "recording": Wording("Recording", "Which recording in this file?"),
    "rate": Wording(
        "Rate in Hz",
        "What is the sampling rate?",
        "Look it up in the device's manual or settings: a wrong rate gives a wrong answer.",
        number=True,
    ),
    "lead_names": Wording(
        "Lead names",
        "Which leads are these?",
        "Name each channel in the file's order, with commas between the names.",
    ),
    "layout": Wording("Layout", "How are the leads laid out?", unset="as found"),
    "speed": Wording("Speed in mm/s", "What is the paper's speed?", number=True),
    "gain": Wording("Gain in mm/mV", "What is the paper's gain?", number=True),
    "lead": Wording("Lead to read", "Which lead should be read?", unset="chosen automatically"),
    "covariate": Wording("", "What is known of the patient?", "Leave empty what is not known."),
}


@dataclass(frozen=True)
class Question:
    """Two files ask the same question if they lack the same setting and offer the same choices."""

    setting: str
    choices: tuple[str, ...]
    cause: str = field(compare=False)

    @property
    def wording(self) -> Wording:
        return WORDING[self.setting]


def question_of(error: EcgfuseError, settings: Settings) -> Question | None:
    """The question to ask, if the user can supply what the error says is missing."""
    remedy = error.remedy
    if not remedy or remedy.setting not in WORDING:
        return None
    can_type = remedy.setting != "lead" and remedy.setting not in settings.given
    if remedy.choices or can_type:
        return Question(remedy.setting, remedy.choices, error.cause)
    return None


def describe_recordings(path: Path, numbers: tuple[str, ...]) -> dict[str, str]:
    """Name each of a file's recordings by its length and its leads, as far as they are known."""
    names = {number: f"Recording {number}" for number in numbers}
    for number in numbers[:_MOST_DESCRIBED]:
        try:
            source = open_recording(path, recording=int(number))
        except EcgfuseError:
            continue
        leads = source.ecg_leads or source.leads
        listed = ", ".join(leads) if len(leads) <= 3 else f"{len(leads)} leads"
        names[number] += f": {length(source.samples / source.rate_hz)}, {listed}"
    return names
