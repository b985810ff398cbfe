"""Heads made of decision trees."""

from typing import Any

import numpy as np
from pydantic import Field

from ecgfuse.arrays import Arrays, Floats, Indices
from ecgfuse.inference.heads.head import Head, softmax_slopes
from ecgfuse.inference.heads.tree_slopes import boosted_trees, split_slopes
from ecgfuse.tasks.single_label import softmax


class Forest(Head):
    """A random forest."""

    kind: str = "forest"
    stepped = True
    trees: int = Field(300, ge=1, description="The number of trees.")
    depth: int | None = Field(None, ge=1, description="The greatest depth; null for no limit.")

    def fit(self, x: Floats, y: Indices, weights: Floats, seed: int) -> Arrays:
        from sklearn.ensemble import RandomForestClassifier

        model = RandomForestClassifier(self.trees, max_depth=self.depth, random_state=seed)
        trees = [each.tree_ for each in model.fit(x, y, weights).estimators_]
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
        nodes = np.tile(fitted["roots"], (len(x), 1))
        # All rows walk all trees at once. A leaf has a negative feature.
        while (inner := fitted["feature"][nodes] >= 0).any():
            at, rows = nodes[inner], np.nonzero(inner)[0]
            right = x[rows, fitted["feature"][at]] > fitted["threshold"][at]
            nodes[inner] = fitted["children"][at, right.astype(int)]
        shares = fitted["shares"][nodes].sum(axis=1, dtype=np.float64)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        return split_slopes(fitted, x) / len(fitted["roots"])


class Xgboost(Head):
    """Gradient-boosted trees."""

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
        import xgboost

        settings = {
            "objective": "multi:softprob",
            "num_class": int(y.max()) + 1,
            "max_depth": self.depth,
            "eta": self.learning_rate,
            "colsample_bynode": self.feature_share,
            "min_child_weight": self.min_leaf_weight,
            "max_bin": 64,
            "seed": seed,
            "nthread": 1,
        }
        booster = xgboost.train(settings, xgboost.DMatrix(x, y, weight=weights), self.trees)
        # UBJSON is the format that XGBoost promises to go on reading.
        return {"booster": np.frombuffer(booster.save_raw("ubj"), np.uint8)}

    def probabilities(self, fitted: Arrays, x: Floats) -> Floats:
        margins = _booster(fitted).inplace_predict(x, predict_type="margin", strict_shape=True)
        return np.asarray(softmax(margins))

    def slopes(self, fitted: Arrays, x: Floats) -> Floats:
        margins = split_slopes(boosted_trees(_booster(fitted).save_raw("json")), x)
        return softmax_slopes(self.probabilities(fitted, x[None])[0]) @ margins


def _booster(fitted: Arrays) -> Any:
    import xgboost

    return xgboost.Booster({"nthread": 1}, model_file=bytearray(fitted["booster"]))
