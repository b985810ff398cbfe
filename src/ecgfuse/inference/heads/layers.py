"""Heads made of dense layers: logistic regression, an MLP, and a network's own last layers."""

import warnings
from typing import Annotated

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Arrays, Floats, Indices, Values, precise
from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.heads.logistic_solver import fit_logistic
from ecgfuse.inference.weights import pack_layers
from ecgfuse.tasks import Task
from ecgfuse.tasks.single_label import softmax


class Layered(Head):
    """Dense layers with a ReLU between each two, stored as `pack_layers` describes."""

    takes_tensors = True

    def logits(self, fitted: Arrays, x: Values) -> Values:
        for k in range(sum(name.startswith("weight") for name in fitted)):
            x = (x.clip(min=0) if k else precise(x)) @ fitted[f"weight{k}"] + fitted[f"bias{k}"]
        return x

    def probabilities(self, fitted: Arrays, x: Values) -> Values:
        return softmax(self.logits(fitted, x))

    def values(self, fitted: Arrays, x: Values) -> Values:
        return self.logits(fitted, x)


class Logistic(Layered):
    """Multinomial logistic regression, or ridge regression if the outcome is a number."""

    kind: str = "logistic"
    c: float = Field(0.1, gt=0, description="The inverse of the L2 penalty's strength.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        return self.fit_many(x, y[None], weights[None], seed)[0]

    def fit_many(self, x: Floats, labels: Indices, weights: Floats, seed: int) -> list[Arrays]:
        fits = fit_logistic(x, labels, weights, self.c)
        return [pack_layers([(each[:, :-1].T, each[:, -1])]) for each in fits]

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        from sklearn.linear_model import RidgeCV

        # Log loss stops rewarding a fit once the classes are separated, but squared error does not.
        # Many features therefore need a far stronger penalty, which leave-one-out validation finds.
        model = RidgeCV(np.logspace(0, 4, 9) / self.c).fit(x, y, weights)
        return pack_layers([(model.coef_[:, None], np.array([model.intercept_]))])


class Mlp(Layered):
    """A multi-layer perceptron."""

    kind: str = "mlp"
    widths: tuple[Annotated[int, Field(ge=2)], ...] = Field(
        (128,), min_length=1, description="The size of each hidden layer."
    )
    penalty: float = Field(0.01, ge=0, description="The strength of the L2 penalty.")
    epochs: int = Field(100, ge=1, description="The maximum number of epochs.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        from sklearn.neural_network import MLPClassifier

        *hidden, (weight, bias) = self._layers(MLPClassifier, x, y, weights, seed)
        if len(bias) == 1:
            # For two classes scikit-learn scores only the second.
            weight, bias = np.pad(weight, ((0, 0), (1, 0))), np.pad(bias, (1, 0))
        return pack_layers([*hidden, (weight, bias)])

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        from sklearn.neural_network import MLPRegressor

        return pack_layers(self._layers(MLPRegressor, x, y.astype(x.dtype), weights, seed))

    def _layers(
        self, network: type, x: Floats, y: Values, weights: Floats, seed: int
    ) -> list[tuple[Floats, Floats]]:
        from sklearn.exceptions import ConvergenceWarning

        model = network(
            hidden_layer_sizes=self.widths,
            alpha=self.penalty,
            max_iter=self.epochs,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(x, y, sample_weight=weights.astype(x.dtype))
        return list(zip(model.coefs_, model.intercepts_, strict=True))


class Dense(Layered):
    """The network's last layers, which are trained with the encoders. See `training.top`."""

    kind: str = "dense"
    trained_with_encoders = True

    def answer(self, fitted: Arrays, x: Values, task: Task) -> Values:
        return task.link(self.logits(fitted, x))
