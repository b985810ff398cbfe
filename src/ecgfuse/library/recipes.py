"""A recipe with changes, as the settings of a model that is fitted on arrays."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ecgfuse.datasets.source_options import as_texts
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.splits import SplitOptions
from ecgfuse.formats.leads import standard_name
from ecgfuse.options import not_one_of, parse
from ecgfuse.params import Params, read_params
from ecgfuse.recording import TWELVE_LEADS
from ecgfuse.training.settings import Settings
from ecgfuse.workflows.study_files import recipe_files


@dataclass(frozen=True)
class Recipe:
    """The `settings`, the `leads` that the model reads, and the share kept for `validation`.

    Relative paths of weights begin at `home`.
    """

    settings: Settings
    leads: tuple[str, ...]
    validation: float
    home: Path


def read_recipe(name: str | PathLike[str], changes: Mapping[str, Any] | None) -> Recipe:
    """Read a shipped recipe or a `params.yaml`. Of its data set, only the leads count."""
    shipped = recipe_files()
    if str(name) not in shipped and not Path(name).is_file():
        raise EcgfuseError(f"{not_one_of('recipe', str(name), shipped)}, or a params.yaml.")
    given = read_params(shipped.get(str(name), Path(name)))
    for key, value in (changes or {}).items():
        _change(given, key, value)
    for key in given:
        if key not in Params.model_fields:
            raise EcgfuseError(f"params: {not_one_of('section', key, Params.model_fields)}.")
    given["evaluate"] = {**given.get("evaluate", {}), "unit": "recording"}
    sections = {key: value for key, value in given.items() if key in Settings.model_fields}
    leads = as_texts(given.get("dataset", {}).get("leads", "II"))
    return Recipe(
        parse(Settings, sections, f"recipe {name}"),
        TWELVE_LEADS if leads == ["all"] else tuple(map(standard_name, leads)),
        parse(SplitOptions, given.get("split", {}), f"recipe {name}: split").validation,
        Path() if str(name) in shipped else Path(name).parent,
    )


def _change(given: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key as `dvc exp run -S` does, where a leading `~` removes it."""
    *path, last = str(key).lstrip("+~").split(".")
    section: Any = given
    try:
        for name in path:
            section = (
                section[int(name)] if isinstance(section, list) else section.setdefault(name, {})
            )
        place = int(last) if isinstance(section, list) else last
        if str(key).startswith("~"):
            del section[place]
        else:
            section[place] = value.item() if hasattr(value, "item") else copy.deepcopy(value)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise EcgfuseError(f"params: the recipe has no place for {key!r}. Check the key.") from None
