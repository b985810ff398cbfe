"""From arrays to a cross-validated score, embeddings and a saved model.

Run it with `python examples/arrays.py`, or cell by cell in an editor that knows `# %%`. The ECGs
are simulated, so the scores say nothing about real patients.
"""

# %% Put your own array in place of X: (recordings, leads, samples), in millivolts.
import tempfile

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ecgfuse

y = np.array(["SR", "SB", "AFIB", "GSVT"] * 12)
recordings = [ecgfuse.simulate(rhythm, seed) for seed, rhythm in enumerate(y)]
X = np.array([each.signals for each in recordings])
patients = np.arange(len(y))
described = {"rate_hz": recordings[0].rate_hz, "leads": recordings[0].leads}

# %% Cross-validate a recipe. `groups` keeps each patient on one side, inside `fit` as well.
classifier = ecgfuse.Classifier(
    "baseline-rhythm", **described, params={"head": {"kind": "logistic"}}
)
folds = GroupKFold(3)
scores = cross_val_score(classifier, X, y, groups=patients, cv=folds, params={"groups": patients})
print(f"Accuracy of RR statistics on simulated ECGs: {scores.mean():.2f}")

# %% Search over any of the recipe's keys.
search = GridSearchCV(classifier, {"params__head.c": [0.1, 10]}, cv=folds)
search.fit(X, y, groups=patients)
print(f"Best setting: {search.best_params_}")

# %% Or put your own model on a built-in model's features.
embedder = ecgfuse.Embedder("rhythm", **described)
pipeline = make_pipeline(embedder, StandardScaler(), LogisticRegression())
scores = cross_val_score(pipeline, X, y, groups=patients, cv=folds)
print(f"Accuracy of embeddings on simulated ECGs: {scores.mean():.2f}")

# %% What a classifier saves is an ordinary model, for `ecgfuse predict --model FOLDER` too.
with tempfile.TemporaryDirectory() as folder:
    search.best_estimator_.save(folder)
    answer = ecgfuse.load_model(folder).predict(ecgfuse.simulate("SB", seed=100))
print(f"A new simulated bradycardia is called {answer.label}")
