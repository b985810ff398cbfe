"""Any column as the label, numbers as labels, and the table's other columns."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from own_tables import rows_of, warned

from ecgfuse.datasets import DatasetOptions
from ecgfuse.datasets.label_table import Row
from ecgfuse.datasets.labels import age_of
from ecgfuse.datasets.number_cells import read_numbers
from ecgfuse.datasets.spellings import class_cautions
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import parse


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (
            ["4.5", "-.5", "+3", "0", "1.2E+03", "\u22122", "\uff15\uff15"],
            [4.5, -0.5, 3, 0, 1200, -2, 55],
        ),
        (["4,5", "1,250", "1.234,5", "1.250"], [4.5, 1.25, 1234.5, 1250]),
        (["4.5", "1,250", "1,234,567", "1.250"], [4.5, 1250, 1234567, 1.25]),
        (["1 250", "1\u202f250,5", "1'250", "'7", '="8"'], [1250, 1250.5, 1250, 7, 8]),
        (["(3.5)", "(a)"], [-3.5, None]),
        (["55%", "60 %", "35"], [55, 60, 35]),
        (["4.1 mmol/L", "5mmol/l", "3"], [4.1, 5, 3]),
        (["4.1", "5", "4 May", "4-May", "<5", "50-55", "4 5", "1e999"], [4.1, 5, *[None] * 6]),
        (["1.2.3", "2020-05-04T00:00:00", "inf", "TRUE", "NA"], [None] * 5),
        (["1,250", "950"], [None, 950]),
    ],
)
def test_numbers_as_spreadsheets_write_them(cells, values):
    assert list(map(read_numbers(cells).values.get, cells)) == values


def test_doubtful_numbers_get_a_warning():
    ages = list(map(str, range(20, 90)))
    assert not read_numbers(ages).warnings
    assert "300 is far" in read_numbers([*ages, "300"]).warnings[0]
    assert "-999 is far" in read_numbers([*ages, "-999"]).warnings[0]
    assert "decimal mark" in read_numbers(["1.250", "950"]).warnings[0]
    assert "% sign" in read_numbers(["55%", "0.6"]).warnings[0]


def test_any_column_can_be_the_number_to_predict(table):
    text = rows_of("label\tK+ / serum", "x\t4,5", "y\t0", "x\t>6", "y\tNA")
    result = table(text, task="regression", label="k+ / serum")
    assert (result.task_kind, result.classes) == ("regression", ["k+ / serum"])
    assert (result.targets.dtype, result.targets.tolist()) == (np.float32, [[4.5], [0]])
    assert "'>6', is not a plain number" in result.excluded["ecg/c.csv"]
    assert "no label" in result.excluded["ecg/d.csv"]
    assert result.columns.to_dict("list") == {"label": ["x", "y"]}
    assert list(table(text).columns["K+ / serum"]) == ["4,5", "0", ">6", "NA"]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (("1", "2"), {"label": "EG"}, "unknown column 'EG'.*Allowed: file, EF"),
        (("1", "2"), {}, "give that as dataset.label"),
        (("low", "high", "3"), {"label": "EF"}, "needs numbers.*'low'"),
        (("1,250", "950"), {"label": "EF"}, "'1,250' could have a decimal mark"),
        (("1", "2"), {"label": "EF", "path": "own"}, "is a folder"),
        (("1", "2"), {"label": "EF", "classes": [1]}, "no classes to choose"),
        (("1", "2"), {"task": "regresion"}, "did you mean 'regression'"),
        (("1", "2"), {"task": "age"}, "Allowed: labels, findings, regression"),
    ],
)
def test_an_outcome_that_cannot_be_read_is_refused(table, cells, options, message):
    with pytest.raises(EcgfuseError, match=message):
        table(rows_of("EF", *cells), **{"task": "regression", **options})


def test_dozens_of_numeric_classes_get_the_advice_to_use_regression():
    (warning,) = class_cautions([Row("a", f"{n},5") for n in range(30)], "dataset.task")
    assert "set dataset.task to regression" in warning
    assert not list(class_cautions([Row("a", str(n)) for n in range(5)], "dataset.task"))


def test_targets_mark_unknown_findings_and_their_columns_are_not_passed_on(table):
    text = rows_of("AF\tMI\tsmoker", "1\t\t1", "0\t1\t0")
    result = table(text, task="findings", classes=["AF", "MI"])
    np.testing.assert_array_equal(result.targets, [[1, np.nan], [0, 1]])
    assert result.columns.to_dict("list") == {"smoker": ["1", "0"]}


def test_a_workbooks_date_is_iso_text_under_the_name_date(own, ingest):
    row = {"file": ["ecg/a.csv"], "label": "x", "Birth date": 3, "ECG date": datetime(2020, 5, 4)}
    pd.DataFrame(row).to_excel(own / "labels.xlsx", index=False)
    columns = ingest(name="custom", path="own/labels.xlsx", rate=250).columns
    assert columns["date"][0] == columns["ECG date"][0] == "2020-05-04T00:00:00"


@pytest.mark.parametrize("text", ["\uff16\uff11", "\uff16\uff11\uff0e\uff10", "61\u6b73", "061Y"])
def test_ages_as_people_write_them(text):
    assert age_of(text) == 61


def test_an_age_that_cannot_be_read_is_named(table):
    assert warned(table(rows_of("label\tage", "x\t6 months")), "'6 months' counts as unknown")


def test_a_label_that_is_age_or_sex_is_known_to_be():
    own = {"name": "custom", "path": "t.csv"}
    assert DatasetOptions(**own, label="Gender").predicted_details == {"sex"}
    assert DatasetOptions(name="ptbxl", task="age").predicted_details == {"age"}
    assert not DatasetOptions(**own, label="EF").predicted_details


def test_numbers_pool_with_numbers(ingest):
    part = {"name": "simulated", "task": "heart-rate", "limit": 4}
    result = ingest(name="pool", task="regression", parts=[part])
    assert result.classes == ["heart rate"]
    assert result.targets[2, 0] < 65 < result.targets[1, 0]  # SB and GSVT
    with pytest.raises(EcgfuseError, match="numbers pool only with numbers"):
        parse(DatasetOptions, {"name": "pool", "parts": [part]}, "params.yaml")
