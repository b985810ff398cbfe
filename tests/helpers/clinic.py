"""A simulated hospital's files and spreadsheet, and the studies that ask questions of them."""

import numpy as np
import pandas as pd
from studies import run_study

from ecgfuse.datasets.simulated import simulate

PATIENTS = 64
ILL = "50% AF & <co>"
NUMBER = "K_$ mmol/l"

_PLAIN = {
    "dataset": {"name": "custom", "path": "cohort.csv", "rate": 100},
    "denoise.rate_hz": 100,
    "views": {"rr": {"kind": "rhythm"}, "table": {"kind": "covariates", "columns": ["weight"]}},
    "fusion.kind": "concat",
    "split": {"by": "date", "test": 0.25, "validation": 0.4},
    "evaluate.subgroups": ["ward"],
}
QUESTIONS = {
    "positive": _PLAIN | {"evaluate.positive": ILL, "calibration.sensitivity": 0.9},
    "number": _PLAIN
    | {"dataset.label": NUMBER, "dataset.task": "regression", "calibration.coverage": 0.9},
    "findings": _PLAIN
    | {
        "dataset.label": "problems",
        "dataset.task": "findings",
        "split": {"folds": 2},
        "calibration.method": "none",
        "head.balanced": True,
    },
}


def write_clinic(folder):
    """Write the files, and return the table. One file is absent, and one is a copy of another."""
    rng, k = np.random.default_rng(0), np.arange(PATIENTS)
    ill = k % 2 == 1
    for patient in k:
        ecg = simulate("AFIB" if ill[patient] else "SR", 0, patient, rate_hz=100)
        np.savetxt(folder / f"{patient}.csv", ecg.signals[1], "%.3f")
    (folder / "0.csv").unlink()
    (folder / "3.csv").write_bytes((folder / "1.csv").read_bytes())
    dates = pd.Timestamp("2019-01-01") + pd.to_timedelta(k * 9, "D")
    return pd.DataFrame(
        {
            "file": [f"{patient}.csv" for patient in k],
            "patient": k,
            "date": dates.strftime("%d.%m.%Y"),
            "age": rng.integers(30, 90, PATIENTS),
            "sex": rng.choice(["F", "M"], PATIENTS),
            "weight": np.where(k % 7, rng.integers(50, 110, PATIENTS), np.nan),
            "ward": rng.choice(["=north", "[south]"], PATIENTS),
            "label": np.where(ill ^ (k % 5 == 4), ILL, "well"),
            NUMBER: (4 + ill + rng.normal(0, 0.4, PATIENTS)).round(1),
            "problems": np.where(ill, "AF", "slow") + np.where(k % 3, "", ";wide"),
        }
    )


def ask(folder, table, question):
    table.to_csv(folder / "cohort.csv", index=False)
    return run_study(folder, QUESTIONS[question])
