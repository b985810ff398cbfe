"""Models that the first release saved give the answers that they gave."""

import json
from dataclasses import asdict

import pytest
from released_files import differences, model_names, recorded
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app

# Another processor may round a pixel of a view to the next level.
TOLERANCE = 1e-3
SLOW = ("attention-mlp", "frozen-beat-views-joint", "frozen-blend-search-svm")
MODELS = [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in model_names()]


def changes(old, new):
    """Warnings and the reason for `unreadable` may be worded anew, but stay."""
    assert len(new["warnings"]) >= len(old["warnings"])

    def plain(answer):
        timeline = [span | {"reason": bool(span["reason"])} for span in answer["timeline"]]
        return answer | {"warnings": [], "reason": bool(answer["reason"]), "timeline": timeline}

    return differences(plain(old), plain(new), TOLERANCE)


@pytest.mark.parametrize("name", MODELS)
def test_a_released_model_gives_the_same_answers(released, name):
    model, old = ecgfuse.load_model(released / "models" / name), recorded(f"answers/{name}.json")
    assert (list(model.classes), list(model.leads)) == (old["classes"], old["leads"])
    for call in old["calls"]:
        recording = ecgfuse.read(released / "recordings" / call["file"])
        answer = asdict(model.predict(recording, **call["arguments"]))
        assert changes(call["answer"], answer) == [], (call["file"], call["arguments"])


def test_the_command_line_gives_them_too(released, monkeypatch):
    monkeypatch.chdir(released / "study")
    old = {c["file"]: c["answer"] for c in recorded("answers/study.json")["calls"][:4]}
    files = [str(released / "recordings" / name) for name in old]
    done = CliRunner().invoke(app, ["predict", *files, "--json"])
    assert done.exit_code == 0, done.output
    answers = json.loads(done.stdout)
    assert [answer["file"] for answer in answers] == files
    assert [changes(*pair) for pair in zip(old.values(), answers, strict=True)] == [[]] * 4


def test_the_csv_output_keeps_its_columns(released, monkeypatch):
    monkeypatch.chdir(released / "study")
    done = CliRunner().invoke(app, ["predict", str(released / "recordings/sb.csv"), "--csv"])
    old = "file,start_s,end_s,label,uncertain,p_AFIB,p_GSVT,p_SB,p_SR,reason,warnings,error"
    assert set(old.split(",")) <= set(done.stdout.splitlines()[0].split(","))
