"""Each recording gets its own patient's covariates, or an error."""

import pytest

from ecgfuse.cli.covariates import GivenCovariates
from ecgfuse.errors import EcgfuseError

NEEDED = ("age", "sex")


def given(folder, text, *pairs):
    (folder / "patients.csv").write_text(text)
    return GivenCovariates(pairs, folder / "patients.csv", NEEDED)


def test_a_row_is_found_by_path_by_name_or_by_record_and_a_flag_wins(tmp_path):
    table = given(tmp_path, "File;Age\nnight/a.csv;61\na.csv;47\n100;\n", "SEX=f")
    assert table.of(tmp_path / "night" / "a.csv") == {"age": "61", "sex": "f"}
    assert table.of(tmp_path / "day" / "a.csv")["age"] == "47"
    assert table.of(tmp_path / "mitdb" / "100.hea")["age"] == ""


def test_no_file_gets_a_row_that_may_be_another_patients(tmp_path):
    table = given(tmp_path, "file,age,gender\nnight/a.csv,61,m\nb.csv,4,f\nc.csv,5,f\nc.csv,6,f\n")
    assert table.of(tmp_path / "day" / "b.csv") == {"age": "4", "sex": "f"}
    for path, message in (("day/a", "no row"), ("night/b", "which row"), ("c", "which row")):
        with pytest.raises(EcgfuseError, match=message):
            table.of(tmp_path / f"{path}.csv")


def test_mistakes_in_the_flags_are_named(tmp_path):
    with pytest.raises(EcgfuseError, match="no column `sex`"):
        given(tmp_path, "file,age\na.csv,61\n")
    for pairs in (["age"], ["height=2"], ["age=1", "age=2"]):
        with pytest.raises(EcgfuseError, match="once for each of age, sex"):
            GivenCovariates(pairs, None, NEEDED)
    with pytest.raises(EcgfuseError, match="reads no covariates"):
        GivenCovariates(["age=1"], None, ())
