"""Several databases in one study."""

import numpy as np
import pytest

from ecgfuse.datasets import DatasetOptions, fingerprint
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import parse

# The first four simulated records are AFIB, GSVT, SB and SR.
SIMULATED = {"name": "simulated", "limit": 4}


@pytest.fixture
def own(tmp_path):
    """Writes a label table for files with one unnamed channel, and returns it as a part."""

    def write(name, headings, *rows, **options):
        (tmp_path / name).mkdir()
        for n in range(len(rows)):
            lead = simulate("SR", len(name), n, seconds=2, rate_hz=100).signals[1]
            np.savetxt(tmp_path / name / f"{n}.csv", lead, "%.3f")
        lines = [f"file,{headings}", *(f"{n}.csv,{row}" for n, row in enumerate(rows))]
        (tmp_path / name / "t.csv").write_text("\n".join(lines))
        return {"name": "custom", "path": f"{name}/t.csv", "rate": 100, **options}

    return write


def test_the_first_rule_decides_and_may_leave_several_classes_possible(ingest, own):
    rules = [
        {"when": "afib", "then": "AF"},
        {"when": "GSVT", "then": ["sinus", "other"]},
        {"unless": "SR", "then": "sinus"},
    ]
    parts = [SIMULATED | {"relabel": rules}, own("a", "label", "af", "other")]
    result = ingest(name="pool", parts=parts)
    assert list(result.labels.values()) == ["AF", "?other;?sinus", "sinus", "AF", "other"]
    assert result.classes == ["AF", "other", "sinus"]
    assert "no rule" in result.excluded["simulated/sim00003"]
    assert (result.dataset, result.found, result.simulated) == ("simulated+custom", 6, True)


def test_names_and_patients_do_not_collide(ingest, own):
    parts = [own(name, "label,patient", "x,1", "y,2") for name in ("a", "bb")]
    traces = ingest(name="pool", parts=parts).traces
    assert traces["recording"].nunique() == traces["patient"].nunique() == 4
    assert list(traces["database"].unique()) == ["a/t.csv", "bb/t.csv"]


def test_findings_that_a_part_does_not_tell_are_unknown(ingest, own):
    parts = [
        SIMULATED | {"limit": 2, "relabel": [{"when": "AFIB", "then": "AF"}]},
        own("a", "label", "af", "LBBB"),
    ]
    result = ingest(name="pool", task="findings", parts=parts, min_patients=1)
    assert list(result.labels.values()) == ["AF;?LBBB", "?LBBB", "AF", "LBBB"]


def test_any_lead_is_a_recording_of_its_own_and_only_training_gets_more(ingest):
    rules = [{"when": ["AFIB", "GSVT"], "then": "fast", "more_leads": "V1"}, {"then": "slow"}]
    part = SIMULATED | {"limit": 3, "leads": ["I", "II"], "relabel": rules, "test": "*1"}
    result = ingest(name="pool", leads="any", parts=[part])
    names = [name.removeprefix("simulated/sim0000") for name in result.labels]
    assert names == ["0/I", "0/II", "0/V1", "1/I", "1/II", "2/I", "2/II"]
    assert (result.leads, result.traces["patient"].nunique()) == (["any"], 3)
    v1 = ingest(name="simulated", limit=1, leads="V1").signals[0]
    np.testing.assert_array_equal(result.signals[2], v1)


def test_a_parts_lead_stands_in_for_the_pools(ingest):
    result = ingest(name="pool", leads="II", limit=1, parts=[{"name": "simulated", "leads": "I"}])
    assert list(result.traces["lead"]) == ["II"]
    lead = ingest(name="simulated", limit=1, leads="I").signals
    np.testing.assert_array_equal(result.signals, lead)


def test_a_named_test_record_takes_its_patient_out_of_training(ingest):
    # Record 7 is the second of record 6's patient.
    result = ingest(name="simulated", limit=8, test="sim00007", validation="*[23]")
    assert result.excluded == {"sim00006": "its patient has a test record"}
    assert "".join(role[:2] for role in result.traces["official"]) == "trtrvavatrtrte"
    assert "names none" in str(ingest(name="simulated", limit=4, test=7).warnings)


def test_an_edit_to_one_part_changes_the_fingerprint(own, tmp_path):
    options = DatasetOptions(name="pool", parts=[SIMULATED, own("a", "label", "x")])
    before = fingerprint(options, tmp_path)
    (tmp_path / "a" / "t.csv").write_text("file,label\n0.csv,y")
    assert fingerprint(options, tmp_path) != before


def test_labels_of_beats_pool_with_each_other():
    parts = [{"name": "mitdb"}, {"name": "incartdb", "task": "aami"}]
    assert DatasetOptions(name="pool", parts=parts).labels_beats


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "go together"),
        ({"name": "chapman", "parts": [SIMULATED]}, "go together"),
        ({"parts": [{"name": "pool"}]}, "cannot be a pool"),
        ({"parts": [{"name": "cinc2017"}]}, "unknown cinc2017 lead 'II'"),
        ({"parts": [SIMULATED | {"leads": "all"}]}, "one lead for each"),
        ({"parts": [SIMULATED, {"name": "mitdb"}]}, "beats pool only"),
        ({"parts": [{"name": "ptbxl", "task": "all"}]}, "Add relabel"),
        ({"parts": [SIMULATED | {"relabel": [{"when": "AFIBB", "then": "x"}]}]}, "'AFIBB'"),
        ({"parts": [SIMULATED | {"relabel": [{"then": "x"}]}], "classes": ["y"]}, "class 'x'"),
    ],
)
def test_a_pool_that_cannot_work_is_refused_when_it_is_read(given, message):
    with pytest.raises(EcgfuseError, match=message):
        parse(DatasetOptions, {"name": "pool", **given}, "params.yaml")
