"""`ecgfuse sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.errors import EcgfuseError, say


def sweep(
    grid: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=A,B...", help="Each parameter with its values: fusion.alpha=0.3,0.7"
        ),
    ],
    rank_by: Annotated[
        str | None,
        typer.Option(
            metavar="SCORE",
            help="The validation score to rank by. The default is macro_f1; for findings "
            "macro_auc, with a positive class auc, and for a number mae.",
        ),
    ] = None,
) -> None:
    """Run a grid as DVC experiments, and rank them by validation score.

    Each stops after `train`, so no test data is scored. The workspace is left as it is.
    """
    from ecgfuse.params import load_params
    from ecgfuse.tasks import TASKS
    from ecgfuse.workflows.sweep import ranked, run_grid

    params = load_params(Path("params.yaml"))
    task = TASKS[params.dataset.kind if params.evaluate.positive is None else "two_classes"]
    key, offered = rank_by or task.ranked_by, [*task.headline, *task.compared]
    if not task.numeric:
        offered += ["macro_auc", "macro_average_precision", "log_loss"]
    # Every model's intervals are made to cover the same share of the validation data.
    offered = [each for each in dict.fromkeys(offered) if each != "coverage"]
    if key not in offered:
        raise EcgfuseError(f"--rank-by: this task has no {key}. Use one of {', '.join(offered)}.")
    trials = list(run_grid(grid))
    if done := ranked([trial for trial in trials if trial], key, key in task.lower_is_better):
        shown = [each for each in offered if each in (*task.headline, "log_loss", key)]
        rows = [
            [
                trial.name,
                *trial.point.values(),
                *(f"{trial.scores[k]:.4f}" if k in trial.scores else "-" for k in shown),
                f"{trial.seconds:.0f}",
            ]
            for trial in done
        ]
        print_columns(["experiment", *done[0].point, *shown, "seconds"], rows)
        say(f"Validation scores. To test the best: dvc exp apply {done[0].name} && dvc repro")
    if None in trials:
        raise typer.Exit(1)
