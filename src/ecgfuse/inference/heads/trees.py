"""Heads made of decision trees."""

import json
from typing import Any

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Arrays, Floats, Indices
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.heads.head import Head, softmax_slopes
from ecgfuse.inference.heads.tree_slopes import split_slopes
from ecgfuse.tasks.single_label import softmax

# This many nodes stay in the processor's cache.
_NODES_AT_ONCE = 2**15


class Forest(Head):
    """A random forest."""

    kind: str = "forest"
    stepped = True
    trees: int = Field(300, ge=1, description="The number of trees.")
    depth: int | None = Field(None, ge=1, description="The greatest depth; null for no limit.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        from sklearn.ensemble import RandomForestClassifier

        model = RandomForestClassifier(self.trees, max_depth=self.depth, random_state=seed)
        return self._arrays(model.fit(x, y, weights))

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        from sklearn.ensemble import RandomForestRegressor

        # Trying every feature at each split, as is the default, takes hours on an encoder's.
        model = RandomForestRegressor(
            self.trees,
            max_depth=self.depth,
            min_samples_leaf=3,
            max_features="sqrt",
            random_state=seed,
        )
        return self._arrays(model.fit(x, y, weights))

    def _arrays(self, forest: Any) -> Arrays:
        trees = [each.tree_ for each in forest.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = [
            np.stack([tree.children_left, tree.children_right], axis=1) + root
            for tree, root in zip(trees, roots, strict=True)
        ]
        return {
            "roots": roots,
            "children": np.concatenate(children).astype(np.int32),
            "feature": np.concatenate([tree.feature for tree in trees]).astype(np.int32),
            "threshold": np.concatenate([tree.threshold for tree in trees]),
            "shares": np.concatenate([tree.value[:, 0] for tree in trees]).astype(np.float32),
        }

    def probabilities(self, fitted: Arrays, x: Floats) -> Floats:
        shares = self.values(fitted, x)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def values(self, fitted: Arrays, x: Floats) -> Floats:
        nodes = np.tile(fitted["roots"], (len(x), 1))
        # All rows walk all trees at once. A leaf has a negative feature.
        while (inner := fitted["feature"][nodes] >= 0).any():
            at, rows = nodes[inner], np.nonzero(inner)[0]
            right = x[rows, fitted["feature"][at]] > fitted["threshold"][at]
            nodes[inner] = fitted["children"][at, right.astype(int)]
        return np.asarray(fitted["shares"][nodes].mean(axis=1, dtype=np.float64))

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        return split_slopes(fitted, x) / len(fitted["roots"])

    def value_slopes(self, fitted: Arrays, x: Floats) -> Floats:
        return self.slopes(fitted, x)


class Xgboost(Head):
    """Gradient-boosted trees, which XGBoost fits and NumPy walks."""

    kind: str = "xgboost"
    stepped = True
    trees: int = Field(100, ge=1, description="The number of boosting rounds.")
    depth: int = Field(3, ge=1, description="The greatest depth.")
    learning_rate: float = Field(0.1, gt=0, description="The shrinkage of each round.")
    feature_share: float = Field(
        1, gt=0, le=1, description="The share of the features, drawn at random, that a split tries."
    )
    min_leaf_weight: float = Field(1, ge=0, description="XGBoost's `min_child_weight`.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        objective = {"objective": "multi:softprob", "num_class": int(y.max()) + 1}
        return self._fit(objective, x, y, weights, seed)

    def fit_values(self, x: Floats, y: Floats, weights: Floats, seed: int) -> Arrays:
        return self._fit({"objective": "reg:squarederror"}, x, y, weights, seed)

    def _fit(
        self, objective: dict[str, Any], x: Floats, y: Any, weights: Floats, seed: int
    ) -> Arrays:
        import xgboost

        settings = {
            **objective,
            "max_depth": self.depth,
            "eta": self.learning_rate,
            "colsample_bynode": self.feature_share,
            "min_child_weight": self.min_leaf_weight,
            "max_bin": 64,
            "seed": seed,
            "nthread": 1,
        }
        booster = xgboost.train(settings, xgboost.DMatrix(x, y, weight=weights), self.trees)
        trees = _as_arrays(booster.save_raw("json"))
        # XGBoost's releases differ in the scores that they start from, so those are measured.
        margins = booster.inplace_predict(x[:1], predict_type="margin", strict_shape=True)
        return trees | {"offsets": (margins - self._sum_of_trees(trees, x[:1]))[0]}

    def probabilities(self, fitted: Arrays, x: Floats) -> Floats:
        return np.asarray(softmax(self.values(fitted, x)))

    def values(self, fitted: Arrays, x: Floats) -> Floats:
        if "booster" in fitted:
            margins = _booster(fitted).inplace_predict(x, predict_type="margin", strict_shape=True)
        else:
            batches = np.array_split(x, 1 + len(x) * len(fitted["roots"]) // _NODES_AT_ONCE)
            margins = np.concatenate([self._sum_of_trees(fitted, rows) for rows in batches])
            margins += fitted["offsets"]
        return np.asarray(margins)

    def value_slopes(self, fitted: Arrays, x: Floats) -> Floats:
        return split_slopes(fitted, x)

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        trees = _as_arrays(_booster(fitted).save_raw("json")) if "booster" in fitted else fitted
        return softmax_slopes(self.probabilities(fitted, x[None])[0]) @ split_slopes(trees, x)

    def _sum_of_trees(self, trees: Arrays, x: Floats) -> Floats:
        """All rows walk all trees at once. A leaf is its own child, so they can stay in step."""
        # XGBoost compares in single precision.
        values, firsts = x.astype(np.float32).ravel(), np.arange(len(x))[:, None] * x.shape[1]
        nodes = np.tile(trees["roots"], (len(x), 1))
        for _ in range(self.depth):
            asked = values.take(firsts + trees["feature"].take(nodes))
            nodes = trees["children"].take(2 * nodes + (asked > trees["threshold"].take(nodes)))
        return np.asarray(trees["shares"].take(nodes, axis=0).sum(axis=1, dtype=np.float64))


def _as_arrays(booster_json: bytes | bytearray) -> Arrays:
    """XGBoost's trees in the layout of a forest's. A tree adds to the score of one class."""
    model = json.loads(booster_json)["learner"]["gradient_booster"]["model"]
    sizes = [len(tree["left_children"]) for tree in model["trees"]]
    roots = np.cumsum([0, *sizes[:-1]])
    left, right, feature, value = (
        np.concatenate([tree[key] for tree in model["trees"]])
        for key in ("left_children", "right_children", "split_indices", "split_conditions")
    )
    # One field holds a split's threshold and a leaf's score. A row on a threshold goes right.
    own_class = np.eye(max(model["tree_info"]) + 1)[np.repeat(model["tree_info"], sizes)]
    children = np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None]
    children[left < 0] = np.flatnonzero(left < 0)[:, None]
    return {
        "roots": roots,
        "children": children.astype(np.int32),
        "feature": np.where(left < 0, -1, feature).astype(np.int32),
        "threshold": np.nextafter(value.astype(np.float32), np.float32(-np.inf)),
        "shares": (own_class * value[:, None]).astype(np.float32),
    }


def _booster(fitted: Arrays) -> Any:
    """Models of format 2 may hold XGBoost's own file in place of arrays, which only it can read."""
    try:
        import xgboost
    except ModuleNotFoundError:
        raise EcgfuseError(
            "this model stores its trees in XGBoost's own format, and XGBoost is not installed. "
            "Run `pip install xgboost`, or train the model again with this release."
        ) from None
    return xgboost.Booster({"nthread": 1}, model_file=bytearray(fitted["booster"]))
