"""Run a study's experiments, and read their files straight from git, which is quicker than DVC."""

import hashlib
import json
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from ecgfuse.errors import EcgfuseError
from ecgfuse.workflows.tools import run_tool

PREDICTIONS = "metrics/predictions.csv"

_LATER_STAGES = {
    "validation": ("rhythm", "baselines", "evaluate", "analyses", "report"),
    "test": ("analyses", "report"),
}


@dataclass(frozen=True)
class Experiment:
    """A study as a `commit` holds it or, without one, as it lies in `folder`."""

    name: str
    folder: Path
    commit: str | None = None

    def read(self, path: str) -> bytes:
        """Return a file's content, or nothing if there is no such file."""
        if self.commit:
            return _git(self.folder, "cat-file", "blob", f"{self.commit}:./{path}")
        return (self.folder / path).read_bytes() if (self.folder / path).is_file() else b""

    def mapping(self, path: str) -> dict[str, Any]:
        """Return what a JSON or YAML file holds, which is empty if there is no such file."""
        load = json.loads if path.endswith(".json") else YAML(typ="safe").load
        try:
            return dict(load(self.read(path) or b"{}"))
        except (YAMLError, ValueError, TypeError):
            raise self._damaged(path) from None

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return self.mapping("params.yaml")

    def scores(self, role: str) -> dict[str, Any]:
        """Return the `validation` or `test` scores, or none if they belong to an earlier run."""
        # The stages of a view that is no longer used stay in the lock file.
        stages = [s for s in self._lock if "@" not in s and s not in _LATER_STAGES[role]]
        if any(self.is_outdated(stage) or self._has_other_parameters(stage) for stage in stages):
            return {}
        return self.mapping(f"metrics/{role}.json")

    def is_outdated(self, stage: str) -> bool:
        """Tell whether an input of `stage` was rebuilt after that stage last ran."""
        try:
            built = {
                o["path"]: o.get("md5") for s in self._lock.values() for o in s.get("outs", ())
            }
            read = {d["path"]: d.get("md5") for d in self._lock.get(stage, {}).get("deps", ())}
        except (KeyError, TypeError, AttributeError):
            raise self._damaged("dvc.lock") from None
        return any(built.get(path, md5) != md5 for path, md5 in read.items())

    def _has_other_parameters(self, stage: str) -> bool:
        used = self._lock[stage].get("params", {}).get("params.yaml", {})
        return any(_at(self.parameters, key.split(".")) != value for key, value in used.items())

    @cached_property
    def _lock(self) -> dict[str, Any]:
        return self.mapping("dvc.lock").get("stages") or {}

    def _damaged(self, path: str) -> EcgfuseError:
        return EcgfuseError(f"{path} of {self.name} is damaged. Restore it from git.")


def this_study() -> Path:
    """Return the nearest folder with a `dvc.yaml`, from the current one upwards."""
    here = Path.cwd()
    return next((up for up in (here, *here.parents) if (up / "dvc.yaml").is_file()), here)


def find_experiment(name: str) -> Experiment | None:
    """Return the git revision or the DVC experiment that has this name."""
    study = this_study()
    if commit := _git(study, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}"):
        return Experiment(name, study, commit.decode().strip())
    by_parent = {parent: ref for parent, own, ref in _references(study) if own == name}
    head = _head(study)
    if len(by_parent) > 1 and head not in by_parent:
        raise EcgfuseError(
            f"several experiments are named {name}. Give one of {', '.join(by_parent.values())}."
        )
    ref = by_parent.get(head) or next(iter(by_parent.values()), None)
    return Experiment(name, study, ref) if ref else None


def list_experiments(everything: bool = False) -> list[Experiment]:
    """Return the workspace, HEAD, and the experiments of HEAD or of every commit, oldest first."""
    study = this_study()
    if not (study / "dvc.yaml").is_file():
        raise EcgfuseError(f"{study} is not a study: it has no dvc.yaml. See `ecgfuse init`.")
    head = _head(study)
    return [
        Experiment("workspace", study),
        *([Experiment("HEAD", study, head)] if head else []),
        *(
            Experiment(name, study, ref)
            for parent, name, ref in _references(study)
            if everything or parent == head
        ),
    ]


def differing_parameters(studies: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Return each dotted key in which `studies` differ, with its value in each, or None.

    A section that some lack, or that is of another `kind`, counts as one key and not as many.
    """
    paths = dict.fromkeys(_differences(studies, ()))
    return {".".join(map(str, path)): [_at(study, path) for study in studies] for path in paths}


def new_name(purpose: str) -> str:
    """Return a start for the names of a series of experiments, such as `sweep-3fa9c`."""
    return f"{purpose}-{hashlib.sha256(str(time.time()).encode()).hexdigest()[:5]}"


def run_experiment(name: str, overrides: Sequence[str], stage: str) -> Experiment:
    """Run the workspace with `overrides` up to `stage`, in a temporary copy."""
    flags = [part for override in overrides for part in ("--set-param", override)]
    run_tool("dvc", "exp", "run", stage, "--temp", "--name", name, *flags, folder=this_study())
    if (found := find_experiment(name)) is None:
        raise EcgfuseError(f"DVC saved no experiment {name}. Check that `dvc exp run` works here.")
    return found


def _differences(values: Sequence[Any], path: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    if all(value == values[0] for value in values):
        return
    sections = [value for value in values if isinstance(value, Mapping)]
    kinds = list(dict.fromkeys(str(section.get("kind")) for section in sections))
    if len(sections) < len(values):
        yield path
    elif len(kinds) > 1:
        yield (*path, "kind")
    for kind in kinds:
        alike = [section for section in sections if str(section.get("kind")) == kind]
        for key in dict.fromkeys(key for section in alike for key in section):
            yield from _differences([section.get(key) for section in alike], (*path, key))


def _at(parameters: Any, path: Sequence[Any]) -> Any:
    return reduce(
        lambda of, key: of.get(key) if isinstance(of, Mapping) else None, path, parameters
    )


def _references(study: Path) -> Iterator[tuple[str, str, str]]:
    """Yield each experiment's parent commit, name and reference.

    DVC keeps an experiment at `refs/exps/<its parent commit, in two parts>/<its name>`.
    """
    listing = _git(
        study, "for-each-ref", "--sort=committerdate", "--format=%(refname)", "refs/exps"
    )
    for ref in listing.decode().splitlines():
        parts = ref.split("/", 4)[2:]
        if len(parts) == 3 and len(parts[0]) == 2:
            yield parts[0] + parts[1], parts[2], ref


def _head(study: Path) -> str:
    return _git(study, "rev-parse", "HEAD").decode().strip()


def _git(folder: Path, *arguments: str) -> bytes:
    """Return what git prints, or nothing if it fails."""
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True)
    return done.stdout if done.returncode == 0 else b""
