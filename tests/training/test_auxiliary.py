import numpy as np
import pytest
import torch
from stored import store_cohort
from studies import TRAINED, study_of

from ecgfuse.evaluation.splits import Split
from ecgfuse.signal.segment import Window
from ecgfuse.study.stores import open_cohort
from ecgfuse.training.auxiliary import Auxiliary
from ecgfuse.training.fit import fit
from ecgfuse.training.options import TrainingOptions

CODES = ["a;b", "b", "", "A; c"] * 6
SPLIT = Split(np.array([["train"] * 20 + ["validation"] * 2 + ["test"] * 2]), np.arange(24))


def cohort_with(folder, codes=CODES, **changes):
    study = study_of(folder, TRAINED | {"training.auxiliary": ["codes", "mass"]} | changes)
    signals = {f"r{k}": [np.sin(np.arange(2500) / (5 + k))] for k in range(24)}
    columns = {"codes": codes, "mass": [f"{k},5" for k in range(24)]}
    store_cohort(study, Window(), signals, 250, "xy" * 12, columns=columns)
    return open_cohort(study), study.params


def test_columns_become_findings_and_numbers_and_an_absent_one_is_skipped(tmp_path, capsys):
    options = TrainingOptions(auxiliary=["codes", "mass", "absent"], auxiliary_weight=3)
    found = Auxiliary.of(cohort_with(tmp_path)[0], options, np.arange(24), np.arange(20))
    np.testing.assert_array_equal(
        found.targets[:4, :3], [[1, 1, 0], [0, 1, 0], [np.nan] * 3, [1, 0, 1]]
    )
    assert found.targets[:20, 3].std() == pytest.approx(1) and np.isnan(found.targets[20:]).all()
    assert "no usable column 'absent'" in capsys.readouterr().err
    losses = found.loss(torch.zeros(1, 3, 4), np.array([0, 2, 23])).numpy()
    number = 3 * abs(found.targets[[0, 2], 3]) / 4
    np.testing.assert_allclose(losses, [3 * np.log(2) + number[0], number[1], 0], rtol=1e-5)


def test_only_the_training_rows_cells_shape_a_model_that_has_no_auxiliary_output(tmp_path):
    def weights(name, codes):
        cohort, settings = cohort_with(tmp_path / name, codes)
        model = fit(cohort, SPLIT, settings).model
        assert model.folds[0].classifiers["all"].arrays["head0"]["bias0"].shape == (2,)
        return model.weights

    usual = weights("usual", CODES)
    assert weights("held-out", CODES[:20] + ["z"] * 4) == usual != weights("other", CODES[::-1])
