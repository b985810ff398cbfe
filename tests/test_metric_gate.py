import json
import subprocess
import sys

import pytest
from studies import ROOT


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({}, 0),
        ({"accuracy": {"old": 0.9, "new": 0.87}}, 0),
        ({"accuracy": {"old": 0.9, "new": 0.86}}, 1),
        ({"macro_f1": {"old": 0.9, "new": None}}, 1),
        ({"leaked_patients": {"old": 0, "new": 2}}, 1),
    ],
)
def test_ci_fails_on_a_drop_beyond_the_tolerance(change, status):
    names = ("accuracy", "balanced_accuracy", "macro_f1", "macro_auc")
    steady = dict.fromkeys(names, {"old": 0.9, "new": 0.9})  # noqa: RUF024
    diff = {"metrics/validation.json": steady, "metrics/test.json": steady | change}
    gate = [sys.executable, ROOT / ".ci" / "check_metrics.py"]
    assert subprocess.run(gate, input=json.dumps(diff), text=True).returncode == status
