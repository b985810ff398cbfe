"""The trained models that ship with ecgfuse, each with its model card beside its folder."""

from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError, say

BUILT_IN = {
    "rhythm": "Atrial fibrillation, sinus or another rhythm, from any one lead of 9 s or more",
    "diagnosis": "Normal, infarction, ST/T change, conduction or hypertrophy, from 12 leads",
}
FOLDER = Path(__file__).parent
STUDY_MODEL = Path("models/model")


def find_model(given: str | PathLike[str]) -> Path:
    """The folder of a saved or built-in model. A folder with a built-in model's name wins."""
    path = Path(given)
    # A study or a folder of recordings may have the name too, and is no model.
    if str(given) in BUILT_IN and not (path / "model.json").exists():
        return FOLDER / path
    return path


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
    return FOLDER / "rhythm"


def model_name(folder: Path) -> str:
    return folder.name if folder.parent == FOLDER else str(folder)
