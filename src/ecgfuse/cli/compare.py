"""`ecgfuse compare`: is one experiment better than another?"""

import json
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgfuse.errors import EcgfuseError, warn

if TYPE_CHECKING:
    import pandas as pd

_PREDICTIONS, _METRICS, _LOCK = "metrics/predictions.csv", "metrics/test.json", "dvc.lock"
_SOURCES = "a DVC experiment, a git revision, `workspace`, a study folder or a predictions.csv"


def compare(
    a: Annotated[str, typer.Argument(help=f"The reference: {_SOURCES}.")],
    b: Annotated[str, typer.Argument(help="The experiment to compare, named like A.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Print B's test scores minus A's, with a paired 95% interval over patients."""
    from ecgfuse.evaluation.comparison import compare_predictions

    result = compare_predictions(_predictions(a), _predictions(b), (a, b))
    print(json.dumps(result, indent=2, ensure_ascii=False) if as_json else _table(result))


def _predictions(source: str) -> "pd.DataFrame":
    from ecgfuse.evaluation.predictions import read_predictions

    if source == "workspace":
        return _of_study(_this_study(), source)
    path = Path(source).expanduser()
    if path.is_file():
        return read_predictions(path)
    # A branch may share its name with a folder that is no study, such as `docs`.
    commit = None if (path / _PREDICTIONS).is_file() else _commit(source)
    if commit is not None:
        with TemporaryDirectory() as folder:
            Path(folder, "metrics").mkdir()
            for name in _PREDICTIONS, _METRICS, _LOCK:
                if content := _git("cat-file", "blob", f"{commit}:./{name}"):
                    Path(folder, name).write_bytes(content)
            return _of_study(Path(folder), source)
    if path.is_dir():
        return _of_study(path, source)
    raise EcgfuseError(f"{source} is not {_SOURCES}. `dvc exp list -A` names the experiments.")


def _of_study(folder: Path, name: str) -> "pd.DataFrame":
    from ecgfuse.evaluation.predictions import read_predictions
    from ecgfuse.evaluation.splits import describe_leak

    remedy = "Run `dvc repro` on it (for an experiment: `dvc exp apply`, then `dvc exp run`)."
    if not (folder / _PREDICTIONS).is_file():
        raise EcgfuseError(f"{name} has no {_PREDICTIONS}. {remedy}")
    if _is_stale(folder / _LOCK, name):
        raise EcgfuseError(
            f"{name} stopped before the evaluate stage, as sweeps do, so its {_PREDICTIONS} is "
            f"another model's. {remedy}"
        )
    if (folder / _METRICS).is_file():
        try:
            metrics = dict(json.loads((folder / _METRICS).read_bytes()))
        except (ValueError, TypeError):
            raise EcgfuseError(f"{_METRICS} of {name} is damaged. {remedy}") from None
        if metrics.get("leaked_patients"):
            warn(f"{name}: {describe_leak(metrics['leaked_patients'])}")
        if metrics.get("simulated"):
            warn(f"{name} was scored on simulated data.")
    return read_predictions(folder / _PREDICTIONS, f"{_PREDICTIONS} of {name}")


def _is_stale(lock: Path, name: str) -> bool:
    """Whether an input of the evaluate stage was rebuilt after that stage last ran."""
    from ruamel.yaml import YAML, YAMLError

    if not lock.is_file():
        return False
    try:
        stages = YAML(typ="safe").load(lock)["stages"]
        built = {o["path"]: o.get("md5") for s in stages.values() for o in s.get("outs", ())}
        read = {d["path"]: d.get("md5") for d in stages.get("evaluate", {}).get("deps", ())}
    except (YAMLError, KeyError, TypeError, AttributeError):
        raise EcgfuseError(f"{_LOCK} of {name} is damaged. Restore it from git.") from None
    return any(built.get(path, md5) != md5 for path, md5 in read.items())


def _this_study() -> Path:
    here = Path.cwd()
    return next((up for up in (here, *here.parents) if (up / "dvc.yaml").is_file()), here)


def _commit(name: str) -> str | None:
    """DVC keeps an experiment at `refs/exps/<its parent commit, in two parts>/<its name>`."""
    if commit := _git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}"):
        return commit.decode().strip()
    refs = _git("for-each-ref", "--format=%(refname)", "refs/exps").decode().splitlines()
    parts = {ref: ref.split("/", 4)[2:] for ref in refs}
    by_parent = {"".join(part[:2]): ref for ref, part in parts.items() if part[2:] == [name]}
    head = _git("rev-parse", "HEAD").decode().strip()
    if len(by_parent) > 1 and head not in by_parent:
        raise EcgfuseError(
            f"several experiments are named {name}. Give one of {', '.join(by_parent.values())}."
        )
    return by_parent.get(head) or next(iter(by_parent.values()), None)


def _git(*arguments: str) -> bytes:
    """What git prints, or nothing if it fails."""
    done = subprocess.run(["git", *arguments], cwd=_this_study(), capture_output=True)
    return done.stdout if done.returncode == 0 else b""


def _table(result: dict[str, Any]) -> str:
    width = max(map(len, result["scores"]), default=1)
    lines = [
        f"A: {result['a']}",
        f"B: {result['b']}",
        f"{result['units']:,} predictions on {result['patients']:,} patients",
        "",
        f"{'':{width}}  {'A':>6}  {'B':>6}  {'B - A':>7}  95% interval",
    ]
    for key, row in result["scores"].items():
        better = "B" if row["low"] > 0 else "A" if row["high"] < 0 else None
        lines.append(
            f"{key:{width}}  {row['a']:.4f}  {row['b']:.4f}  {row['difference']:+.4f}  "
            f"{row['low']:+.4f} to {row['high']:+.4f}  "
            + (f"{better} is better" if better else "no clear difference")
        )
    return "\n".join(lines)
