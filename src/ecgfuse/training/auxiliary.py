"""Auxiliary targets: columns of the table that a network learns beside the label."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.datasets.labels import is_blank
from ecgfuse.datasets.number_cells import read_numbers
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.training.options import TrainingOptions

# A value that fewer training recordings have teaches nothing.
_FEWEST_RECORDINGS = 5


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """`targets` `(recordings, outputs)` is NaN where a cell is blank or is not for training.

    The `numeric` outputs are standardised numbers, and the others are 0 or 1. `weights` share each
    column's part of the loss among its outputs. `recording` gives each example's row.
    """

    targets: Floats
    numeric: Mask
    weights: Floats
    recording: Indices

    @classmethod
    def of(
        cls, cohort: Cohort, options: TrainingOptions, segments: Indices, train: Indices
    ) -> "Auxiliary | None":
        """`segments` has one segment of each example. Only the `train` examples' cells are read."""
        recording = cohort.places["recording"].to_numpy()[segments]
        rows, parts = np.unique(recording[train]), []
        for name in options.auxiliary:
            try:
                values, numeric = _outputs(cohort.column(name)[rows])
            except EcgfuseError:
                values, numeric = np.empty((0, 0)), False
            if values.size:
                parts.append((values, numeric))
            else:
                warn(
                    f"training.auxiliary: the data has no usable column {name!r}, so it is skipped."
                )
        if not parts:
            return None
        widths = [values.shape[1] for values, _ in parts]
        targets = np.full((len(cohort.recordings.table), sum(widths)), np.nan, np.float32)
        targets[rows] = np.hstack([values for values, _ in parts])
        weights = np.repeat(options.auxiliary_weight / np.array(widths), widths)
        return cls(
            targets, np.repeat([numeric for _, numeric in parts], widths), weights, recording
        )

    def loss(self, outputs: Tensor, examples: Indices) -> Tensor:
        """Return each example's loss, given the tops' further `outputs` `(tops, n, outputs)`."""
        targets, numeric, weights = (
            torch.as_tensor(each, device=outputs.device)
            for each in (
                self.targets[self.recording[examples]],
                self.numeric,
                self.weights.astype("f4"),
            )
        )
        truth = targets.nan_to_num().expand_as(outputs)
        classes = functional.binary_cross_entropy_with_logits(outputs, truth, reduction="none")
        # A quarter of an error in standard deviations is about the size of a finding's loss.
        losses = torch.where(numeric, (outputs - truth).abs() / 4, classes)
        return (losses * weights * ~targets.isnan()).sum(2).mean(0)


def _outputs(cells: NDArray[Any]) -> tuple[Floats, bool]:
    """Return a column as one number, or as a 0 or 1 for each of the values that `;` separates."""
    found = read_numbers(cells.tolist())
    if found.values and not found.problems:
        numbers = np.array([[found.values.get(cell, np.nan)] for cell in cells])
        return (numbers - np.nanmean(numbers)) / (np.nanstd(numbers) or 1), True
    values = [{each.strip().casefold() for each in cell.split(";")} - {""} for cell in cells]
    counts = Counter(value for own in values for value in own if not is_blank(value))
    kept = sorted(value for value, count in counts.items() if count >= _FEWEST_RECORDINGS)
    present = np.array([[value in own for value in kept] for own in values], float)
    present[[*map(is_blank, cells)]] = np.nan
    return present, False
