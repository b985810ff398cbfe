"""Fitting heads beside scikit-learn: `python -m benchmarks.heads STUDY`.

STUDY is built from the recipe ptbxl-best, at least as far as its features. Both sides make the six
logistic regressions that stacking needs for one view of the first fold.
"""

import sys
import time
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from ecgfuse.arrays import Floats, Indices
from ecgfuse.inference.heads.layers import Logistic
from ecgfuse.pipeline.launch import open_study
from ecgfuse.pipeline.train import open_fold
from ecgfuse.tasks.single_label import softmax

C = 0.001


def in_the_span(x: Floats, y: Indices, unseen: Floats) -> Floats:
    """scikit-learn in the span of the rows, which for wide features is its quickest way."""
    energy, directions = np.linalg.eigh((x @ x.T).astype(np.float64))
    kept = energy > 1e-6 * energy[-1]
    lengths, directions = np.sqrt(energy[kept]), directions[:, kept]
    model = LogisticRegression(C=C, max_iter=2000).fit(directions * lengths, y)
    weights = x.T @ ((directions / lengths) @ model.coef_.T).astype(x.dtype)
    return softmax(unseen @ weights + model.intercept_)


def main(folder: str) -> None:
    examples = open_fold(open_study(Path(folder)), 0).examples("all", "train")
    examples.standardise()
    x, y = np.ascontiguousarray(examples.views[0]), examples.targets.argmax(axis=1)
    labels = np.array([np.where(examples.patients % 5 == k, -1, y) for k in range(6)])
    head = Logistic(c=C)
    with threadpool_limits(1):
        start = time.process_time()
        ours = [head.probabilities(f, x[:200]) for f in head.fit_many(x, labels, labels >= 0, 0)]
        middle = time.process_time()
        theirs = [in_the_span(x[own >= 0], y[own >= 0], x[:200]) for own in labels]
    ours_s, theirs_s = middle - start, time.process_time() - middle
    apart = np.abs(np.subtract(ours, theirs)).max()
    print(
        f"{x.shape[0]:,} × {x.shape[1]:,}: {ours_s:.1f} s beside {theirs_s:.1f} s, "
        f"{theirs_s / ours_s:.1f}×; probabilities within {apart:.1g}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
