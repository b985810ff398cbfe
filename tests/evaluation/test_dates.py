import pandas as pd
import pytest

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.dates import read_dates

DAYS = pd.date_range("2019-11-03 14:05", periods=40, freq="11D")


def read(*cells):
    return read_dates(cells, [f"r{k}.edf" for k in range(len(cells))]).astype(str).tolist()


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%S+01:00", "%Y-%m-%d %H:%M:%S", "%Y年%m月%d日"),
        *("%Y%m%d", "%Y%m%d%H%M%S", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%Y", "%d.%m.%y"),
        *("%m/%d/%y", "%d-%b-%y", "%A, %B %d, %Y", "%d%b%Y:%H:%M:%S", "%d %B %Y", "'%Y-%m-%d"),
    ],
)
def test_dates_are_read_as_spreadsheets_write_them(pattern):
    assert read(*DAYS.strftime(pattern)) == DAYS.strftime("%Y-%m-%d").tolist()


def test_serial_numbers_and_other_languages_are_read():
    cells = "44259", "44259,6", "4. März 2021", "4th March 2021", "4 de marzo de 2021"
    assert set(read(*cells)) == {"2021-03-04"}
    assert read("mardi 3 août 2021", "2021-08", "Aug 2021") == ["2021-08-03", *["2021-08-01"] * 2]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (
            ["01/01/2021", "03/04/2021"],
            "day and month .* ambiguous: '03/04/2021' may be 2021-04-03",
        ),
        (["13/01/2021", "01/13/2021"], "'13/01/2021' has the day first"),
        (DAYS.strftime("%y/%m/%d"), "year, month and day .* ambiguous"),
        ([d.strftime("%d/%m/%Y" if d.day > 12 else "%Y-%d-%m") for d in DAYS], "swapped"),
        (["2021-03-04", "N/A"], "r1.edf has no date"),
        (["2021-02-30"], "r0.edf, '2021-02-30', is not a date"),
        (["31/31/2021"], "is not a date"),
        (["last spring"], "is not a date"),
        (["17"], "is not a date"),
    ],
)
def test_a_date_is_never_guessed(cells, cause):
    with pytest.raises(EcgfuseError, match=cause):
        read(*cells)
