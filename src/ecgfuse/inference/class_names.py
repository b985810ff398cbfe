"""The plain names of the public databases' classes, which training saves with a model."""

from collections.abc import Sequence

_NAMES = {
    "AFIB": "atrial fibrillation or flutter",
    "sinus": "sinus rhythm",
    "SR": "sinus rhythm",
    "SB": "sinus bradycardia",
    "GSVT": "supraventricular tachycardia",
    "NORM": "normal ECG",
    "MI": "myocardial infarction",
    "STTC": "ST/T change",
    "CD": "conduction disturbance",
    "HYP": "hypertrophy",
}


def class_names(dataset: str, classes: Sequence[str]) -> dict[str, str]:
    """Spell out the abbreviations among `classes`.

    A user's own labels stay as they are, because `MI` or `other` may mean anything there.
    """
    if "custom" in dataset.split("+"):
        return {}
    known = _NAMES | ({"other": "another rhythm"} if "AFIB" in classes else {})
    return {label: known[label] for label in classes if label in known}
