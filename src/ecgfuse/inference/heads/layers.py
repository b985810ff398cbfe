"""Heads that are dense layers: logistic regression, an MLP, and a network's own top."""

import warnings
from typing import Annotated

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Arrays, Floats, Indices, Values, precise
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.weights import pack_layers
from ecgfuse.tasks import Task
from ecgfuse.tasks.single_label import softmax


class Layered(Head):
    """Dense layers with ReLU between, stored as `pack_layers` describes."""

    takes_tensors = True

    def logits(self, fitted: Arrays, x: Values) -> Values:
        for k in range(sum(name.startswith("weight") for name in fitted)):
            x = (x.clip(min=0) if k else precise(x)) @ fitted[f"weight{k}"] + fitted[f"bias{k}"]
        return x

    def probabilities(self, fitted: Arrays, x: Values) -> Values:
        return softmax(self.logits(fitted, x))


class Logistic(Layered):
    """Multinomial logistic regression."""

    kind: str = "logistic"
    c: float = Field(0.1, gt=0, description="The inverse of the L2 penalty's strength.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        from sklearn.linear_model import LogisticRegression

        model = LogisticRegression(C=self.c, max_iter=2000)
        if x.shape[1] <= len(x):
            model.fit(x.astype(np.float64), y, weights)
            return _pack([(model.coef_.T, model.intercept_)])
        # An L2-penalised solution lies in the span of the rows, so the same fit can be made in
        # that smaller space, which is many times faster for wide features.
        energy, directions = np.linalg.eigh((x @ x.T).astype(np.float64))
        kept = energy > 1e-6 * energy[-1]
        kept[-1] = True
        lengths, directions = np.sqrt(np.maximum(energy[kept], 1e-12)), directions[:, kept]
        model.fit(directions * lengths, y, weights)
        by_row = (directions / lengths) @ model.coef_.T
        return _pack([(x.T @ by_row.astype(x.dtype), model.intercept_)])


class Mlp(Layered):
    """A multi-layer perceptron."""

    kind: str = "mlp"
    widths: tuple[Annotated[int, Field(ge=2)], ...] = Field(
        (128,), min_length=1, description="The size of each hidden layer."
    )
    penalty: float = Field(0.01, ge=0, description="The strength of the L2 penalty.")
    epochs: int = Field(100, ge=1, description="The most passes over the training data.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        model = MLPClassifier(
            self.widths, alpha=self.penalty, max_iter=self.epochs, random_state=seed
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(x, y, sample_weight=weights.astype(x.dtype))
        return _pack(list(zip(model.coefs_, model.intercepts_, strict=True)))


class Dense(Layered):
    """The dense top that was trained with the encoders, as `training.top` describes it."""

    kind: str = "dense"
    trained_with_encoders = True

    def answer(self, fitted: Arrays, x: Values, task: Task) -> Values:
        return task.link(self.logits(fitted, x))


def _pack(layers: list[tuple[Floats, Floats]]) -> Arrays:
    weight, bias = layers[-1]
    if len(bias) == 1:
        # For two classes scikit-learn scores only the second.
        layers[-1] = np.pad(weight, ((0, 0), (1, 0))), np.pad(bias, (1, 0))
    return pack_layers(layers)
