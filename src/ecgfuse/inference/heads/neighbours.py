"""Heads that compare a row with stored training rows."""

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Arrays, Floats, Indices, Values
from ecgfuse.inference.heads.head import Head, softmax_slopes, squared_distances
from ecgfuse.tasks.single_label import softmax


class Svm(Head):
    """Support vector machines with an RBF kernel, one class against the rest."""

    kind: str = "svm"
    c: float = Field(3.0, gt=0, description="The cost of a margin violation.")
    gamma: float = Field(
        1.0, gt=0, description="The kernel's sharpness, in units of 1 / (features × variance)."
    )

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        from sklearn.svm import SVC

        return self._fit(SVC, x, [y == k for k in range(int(y.max()) + 1)], weights)

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        from sklearn.svm import SVR

        return self._fit(SVR, x, [y], weights)

    def values(self, fitted: Arrays, x: Floats) -> Floats:
        kernel = np.exp(-fitted["gamma"] * squared_distances(x, fitted["points"]))
        return np.asarray(kernel @ fitted["dual"] + fitted["bias"])

    def probabilities(self, fitted: Arrays, x: Floats) -> Floats:
        # Margins are not log odds, so the factor is arbitrary. Calibration corrects the scale.
        return np.asarray(softmax(2 * self.values(fitted, x)))

    def value_slopes(self, fitted: Arrays, x: Floats) -> Floats:
        points, gamma = fitted["points"], fitted["gamma"]
        pulls = fitted["dual"].T * np.exp(-gamma * squared_distances(x[None], points))
        return np.asarray(2 * gamma * (pulls @ points - pulls.sum(axis=1, keepdims=True) * x))

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        margins = 2 * self.value_slopes(fitted, x)
        return np.asarray(softmax_slopes(self.probabilities(fitted, x[None])[0]) @ margins)

    def _fit(self, machine: type, x: Floats, columns: list[Values], weights: Floats) -> Arrays:
        gamma = self.gamma / (x.shape[1] * (float(x.var()) or 1.0))
        # One matrix product is far faster than libsvm's own kernel, as long as it fits in memory.
        small = len(x) <= 8000
        inputs = np.exp(-gamma * squared_distances(x, x)) if small else x
        dual, bias = np.zeros((len(x), len(columns))), np.zeros(len(columns))
        for k, y in enumerate(columns):
            model = machine(C=self.c, kernel="precomputed" if small else "rbf", gamma=gamma)
            model.fit(inputs, y, weights)
            dual[model.support_, k], bias[k] = model.dual_coef_[0], model.intercept_[0]
        used = dual.any(axis=1)
        return {"points": x[used], "dual": dual[used], "bias": bias, "gamma": np.array([gamma])}


class Knn(Head):
    """The vote of the nearest training rows."""

    kind: str = "knn"
    stepped = True
    k: int = Field(5, ge=1, description="The number of neighbours.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        return {"points": x, "votes": np.eye(y.max() + 1)[y] * weights[:, None]}

    def probabilities(self, fitted: Arrays, x: Floats) -> Floats:
        order = np.argsort(squared_distances(x, fitted["points"]), axis=1, kind="stable")
        votes = fitted["votes"][order[:, : self.k]].sum(axis=1)
        return np.asarray(votes / votes.sum(axis=1, keepdims=True))

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        """Return the slopes of a smoothed vote.

        Every training row takes part, with a weight that falls off over the nearest 3k rows.
        """
        points, votes = fitted["points"], fitted["votes"]
        distances = squared_distances(x[None], points)
        ordered = np.sort(distances[0])
        reach = float(ordered[min(3 * self.k, len(ordered) - 1)] - ordered[0]) or 1.0
        shares = votes.T * softmax(-distances / reach)
        shares /= shares.sum()
        pulls = shares - shares.sum(axis=1, keepdims=True) * shares.sum(axis=0)
        return np.asarray(2 / reach * pulls @ points)

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        """Store each number as a vote that is split between the lowest and the highest number.

        The vote of the neighbours then gives the weighted mean of their numbers.
        """
        ends = np.array([y.min(), y.max() + 1e-9])
        high = (y - ends[0]) / (ends[1] - ends[0])
        return {
            "points": x,
            "votes": np.column_stack([1 - high, high]) * weights[:, None],
            "ends": ends,
        }

    def values(self, fitted: Arrays, x: Floats) -> Floats:
        return self.probabilities(fitted, x) @ fitted["ends"][:, None]

    def value_slopes(self, fitted: Arrays, x: Floats) -> Floats:
        return np.asarray(fitted["ends"][None] @ self.slopes(fitted, x))
