"""Extensions in the estimators, and the model that these save on the page."""

import io

import httpx
import numpy as np
import pytest
from served import listed, serving, upload
from studies import ROOT

import ecgfuse
from ecgfuse.datasets.simulated import simulate
from ecgfuse.extend import View

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples/extensions"
Y = ["SB", "GSVT"] * 15
X = np.array([simulate(rhythm, 0, k, rate_hz=100).signals[1:2] for k, rhythm in enumerate(Y)])


def classifier(params, **arguments):
    params = {"fusion.kind": "concat", "denoise.rate_hz": 100} | params
    return ecgfuse.Classifier("demo", rate_hz=100, leads=["II"], params=params, **arguments)


def test_a_class_of_the_running_program_is_known():
    class Crossings(View):
        kind: str = "crossings"
        output = "table"

        def shape(self, samples, rate_hz):
            return (1,)

        def row(self, signal, rate_hz):
            return np.diff(signal > 0.6 * signal.max()).sum(keepdims=True)

    fitted = classifier({"views": {"count": {"kind": "crossings"}}}).fit(X, Y)
    # Fast rhythms cross a level more often.
    assert fitted.score(X, Y) > 0.7


def test_a_classifier_saves_a_model_that_the_page_serves(tmp_path):
    params = {
        "views": {"slope": {"kind": "slope", "size": 16}, "signal": {"kind": "signal"}},
        "encoders": {"slope": {"kind": "blendnet", "channels": [2]}, "signal": {"kind": "dilated"}},
        "training.epochs": 1,
    }
    fitted = classifier(params, extensions=EXAMPLES).fit(X, Y)
    fitted.save(tmp_path / "model")
    np.savez(file := io.BytesIO(), II=X[0, 0], fs=100)
    with (
        serving(tmp_path, "--model", "model", "--extensions", EXAMPLES) as (address, _),
        httpx.Client(base_url=address, timeout=120, trust_env=False) as client,
    ):
        client.get("/")
        upload(client, {"ecg.npz": file.getvalue()})
        (row,) = listed(client)
    assert fitted.predict(X[:1])[0] in row["line"]
