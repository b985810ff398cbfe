"""The trained models that ship with ecgfuse, each with its model card beside its folder.

A model's first release is the folder `NAME` and the card `NAME.md`. Its second is `NAME@2` and
`NAME@2.md`, and so on. A released folder never changes, because studies start from its weights.
"""

from itertools import count, takewhile
from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError, say

BUILT_IN = {
    "rhythm": "Atrial fibrillation, sinus or another rhythm, from any one lead of 9 s or more",
    "beats": "Normal, supraventricular or ventricular, for each beat of any one lead",
    "diagnosis": "Normal, infarction, ST/T change, conduction or hypertrophy, from 12 leads",
    "statements": "The 71 statements of PTB-XL, such as each block and infarct, from 12 leads",
}
FOLDER = Path(__file__).parent
STUDY_MODEL = Path("models/model")


def releases_of(name: str) -> list[Path]:
    """The folder of each release of a built-in model, oldest first."""
    later = (FOLDER / f"{name}@{number}" for number in count(2))
    return [FOLDER / name, *takewhile(Path.is_dir, later)]


def built_in_folder(given: str, *, newest: bool = True) -> Path | None:
    """The folder of `NAME@N`, or None if no built-in model has the name.

    A name without a number is the newest release, or the first if `newest` is false.
    """
    name, numbered, _ = given.partition("@")
    if name not in BUILT_IN:
        return None
    releases = {f"{name}@{k}": folder for k, folder in enumerate(releases_of(name), 1)}
    if not numbered:
        return releases[f"{name}@{len(releases) if newest else 1}"]
    if given not in releases:
        raise EcgfuseError(
            f"this ecgfuse has no model {given}. Use {' or '.join(releases)}, or upgrade ecgfuse."
        )
    return releases[given]


def find_model(given: str | PathLike[str]) -> Path:
    """The folder of a saved or built-in model. A folder with a built-in model's name wins."""
    path = Path(given)
    # A study or a folder of recordings may have the name too, and is no model.
    if (path / "model.json").exists():
        return path
    return built_in_folder(str(given)) or path


def default_model() -> Path:
    """The model of the study in the current folder, or outside a study `rhythm`."""
    if STUDY_MODEL.exists():
        return STUDY_MODEL
    if Path("dvc.yaml").is_file() and Path("stages").is_dir():
        raise EcgfuseError(
            f"this study is not built yet: it has no {STUDY_MODEL}. Train it with `dvc repro`, "
            "or pass --model rhythm for the built-in model."
        )
    say("Using the built-in model rhythm. `ecgfuse models` lists the others.")
    return releases_of("rhythm")[-1]


def family_of(folder: Path) -> str | None:
    """The name in `BUILT_IN` of which `folder` is a release, if it is one."""
    return folder.name.partition("@")[0] if folder.parent == FOLDER else None


def model_name(folder: Path) -> str:
    """What `find_model` takes to find `folder`. The newest release goes by the bare name."""
    name = family_of(folder)
    if name is None:
        return str(folder)
    releases = releases_of(name)
    return name if folder == releases[-1] else f"{name}@{releases.index(folder) + 1}"


def advice_on_release(weights: str) -> str:
    """A sentence for errors about `weights`, if that names a model which has a later release."""
    if weights not in BUILT_IN or (newest := len(releases_of(weights))) == 1:
        return ""
    return (
        f"In `weights`, {weights} means its first release. The newest is {weights}@{newest}, "
        "which has the settings of today's recipe."
    )
