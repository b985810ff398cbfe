"""`ecgfuse experiments` and `ecgfuse repeat`."""

import json
import statistics
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.errors import EcgfuseError, say, warn

if TYPE_CHECKING:
    from ecgfuse.workflows.experiments import Experiment

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_ROLES = ("validation", "test")
# The first row whose first score a study has names the scores that its line shows.
_SHOWN = (
    ("mae", "r2"),
    ("auc", "sensitivity", "specificity"),
    ("accuracy", "macro_f1"),
    ("macro_auc", "macro_average_precision"),
)
_WIDEST_VALUE = 40


def experiments(
    everything: Annotated[
        bool, typer.Option("--all", "-A", help="List the experiments of earlier commits too.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List this study's experiments: the parameters that differ, and the headline scores."""
    from ecgfuse.workflows.experiments import differing_parameters, list_experiments

    scored = [(each, _headline(each)) for each in list_experiments(everything)]
    scored = [(each, scores) for each, scores in scored if any(scores.values())]
    differing = differing_parameters([each.parameters for each, _ in scored])
    rows = [
        {"name": each.name, "parameters": {k: v[at] for k, v in differing.items()}, **scores}
        for at, (each, scores) in enumerate(scored)
    ]
    if as_json:
        print(json.dumps(rows, indent=2, ensure_ascii=False, default=str))
    elif rows:
        _print(rows, list(differing))
    else:
        say("This study has no results yet. Run `dvc repro` or `dvc exp run`.")
    _warn_of_flaws([each for each, _ in scored])


def repeat(
    count: Annotated[int, typer.Argument(metavar="N", help="How many seeds, at least 2.")],
    as_json: JsonOption = False,
) -> None:
    """Run this study with N seeds as DVC experiments, and give the scores' mean and spread.

    The seeds count up from the study's own. The workspace is left as it is.
    """
    from ecgfuse.params import load_params
    from ecgfuse.workflows.experiments import new_name, run_experiment, this_study

    if count < 2:
        raise EcgfuseError(f"N is {count}, and a spread needs two seeds. Try `ecgfuse repeat 5`.")
    first, prefix = load_params(this_study() / "params.yaml").seed, new_name("repeat")
    runs: list[Experiment] = []
    for seed in range(first, first + count):
        say(f"{len(runs) + 1}/{count}: seed={seed}")
        runs.append(run_experiment(f"{prefix}-{seed}", [f"seed={seed}"], "evaluate"))
    rows = [
        {"name": run.name, "parameters": {"seed": seed}, **_headline(run)}
        for seed, run in enumerate(runs, first)
    ]
    summary = _mean_and_spread(rows)
    if as_json:
        print(json.dumps({"runs": rows, **summary}, indent=2))
    else:
        _print([*rows, *({"name": name, **of} for name, of in summary.items())], ["seed"])
    if any(any(spread.values()) for spread in summary["sd"].values()):
        say("sd is the standard deviation over the seeds. Report the mean, not the best seed.")
    else:
        say("The seed changes no score, so neither this study's split nor its fit depends on it.")
    _warn_of_flaws(runs)


def _headline(experiment: "Experiment") -> dict[str, dict[str, float]]:
    found = {}
    for role in _ROLES:
        scores = experiment.scores(role)
        keys = next((keys for keys in _SHOWN if keys[0] in scores), ())
        found[role] = {key: scores[key] for key in keys if key in scores}
    return found


def _mean_and_spread(rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, dict[str, float]]]:
    """Summarise each score that every run defines."""
    return {
        name: {
            role: {
                key: round(summarise([row[role][key] for row in rows]), 6)
                for key in rows[0][role]
                if all(key in row[role] for row in rows)
            }
            for role in _ROLES
        }
        for name, summarise in (("mean", statistics.fmean), ("sd", statistics.stdev))
    }


def _print(rows: Sequence[Mapping[str, Any]], parameters: Sequence[str]) -> None:
    scores = list(dict.fromkeys((r, key) for r in _ROLES for row in rows for key in row[r]))
    print_columns(
        ["experiment", *parameters, *(f"{role}.{key}" for role, key in scores)],
        [
            [
                row["name"],
                *(_text(row.get("parameters", {}).get(key, "")) for key in parameters),
                *(f"{row[role][key]:.4f}" if key in row[role] else "-" for role, key in scores),
            ]
            for row in rows
        ],
    )


def _text(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, Mapping) and "kind" in value:
        return str(value["kind"])
    text = json.dumps(value, ensure_ascii=False, default=str, separators=(",", ":"))
    text = text.replace('"', "")
    return text if len(text) <= _WIDEST_VALUE else f"...{text[3 - _WIDEST_VALUE :]}"


def _warn_of_flaws(scored: Sequence["Experiment"]) -> None:
    for key, flaw in (
        ("leaked_patients", "have patients on both sides of the split"),
        ("simulated", "were scored on simulated data"),
    ):
        if names := [each.name for each in scored if each.scores("test").get(key)]:
            warn(f"These experiments {flaw}: {', '.join(names)}.")
