"""`ecgfuse sweep`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.errors import EcgfuseError, say

Metric = Literal[
    "accuracy", "balanced_accuracy", "macro_f1", "macro_auc", "macro_average_precision", "log_loss"
]


def sweep(
    grid: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=A,B...", help="Each parameter with its values: fusion.alpha=0.3,0.7"
        ),
    ],
    rank_by: Annotated[
        Metric | None,
        typer.Option(
            help="The validation score to rank by: by default macro_f1, or for findings macro_auc."
        ),
    ] = None,
) -> None:
    """Run a grid as DVC experiments, and rank them by validation score.

    Each stops after `train`, so no test data is scored. The workspace is left as it is.
    """
    from ecgfuse.params import load_params
    from ecgfuse.tasks import task_for
    from ecgfuse.workflows.sweep import ranked, run_grid

    params = load_params(Path("params.yaml"))
    task = task_for((), "two_classes" if params.evaluate.positive else params.dataset.kind)
    key = rank_by or task.ranked_by
    if key not in (*task.headline, "macro_average_precision", "log_loss"):
        raise EcgfuseError(f"--rank-by: this task has no {key}. Use {' or '.join(task.headline)}.")
    trials = list(run_grid(grid))
    if done := ranked([trial for trial in trials if trial], key):
        shown = list(dict.fromkeys([*task.headline, "log_loss", key]))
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
