"""Extensions are found by their kind, and a mistake in one points to its own file and line."""

import re

import numpy as np
import pytest
import torch
from studies import RHYTHM, ROOT, TRAINED, recipe, study_of, write_params

import ecgfuse
from ecgfuse import extensions
from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.pipeline import fingerprint
from ecgfuse.pipeline.launch import open_study

SIGNALS = np.sin(np.arange(1000.0).reshape(2, 500) / 9)
VIEW = """import numpy as np
from ecgfuse.extend import ImageView

class Mine(ImageView):
    kind: str = "mine"
    channels = 1

    def row(self, signal, rate_hz):
        return np.full((self.height, self.width, 1), 7, np.uint8)
"""
ENCODER = """from torch import nn
from ecgfuse.extend import Encoder

class Net(nn.Linear):
    def forward(self, rows):
        return super().forward(rows.flatten(1))

class Mine(Encoder):
    kind: str = "mine"

    def build(self, shape, home):
        return Net(shape[0] * shape[1], 4)
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write files under `extensions/` of a study, which is the current folder."""
    (tmp_path / "extensions").mkdir()
    (tmp_path / "params.yaml").touch()
    monkeypatch.chdir(tmp_path)

    def files(**texts):
        for name, text in texts.items():
            (tmp_path / "extensions" / f"{name}.py").write_text(text)

    return files


def pixels(kind="mine"):
    return set(ecgfuse.render(SIGNALS, 250, kind, size=8).ravel())


def test_an_edit_takes_effect_in_a_running_process(write):
    write(view=VIEW)
    assert pixels() == {7}
    write(view=VIEW.replace("7", "8"))
    assert pixels() == {8}


def test_only_a_study_or_a_named_folder_is_imported(write, tmp_path):
    write(view=VIEW)
    (tmp_path / "params.yaml").unlink()
    with pytest.raises(EcgfuseError, match="unknown kind 'mine'"):
        pixels()
    with pytest.raises(EcgfuseError, match="elsewhere is not a folder with Python files"):
        extensions.use_extensions("elsewhere")
    extensions.use_extensions("extensions")
    assert pixels() == {7}


def test_a_temporary_copy_takes_only_the_files_that_it_lacks_from_the_study(write, tmp_path):
    write(view=VIEW, untracked=VIEW.replace('"mine"', '"new"'))
    copy = tmp_path / "copy"
    (copy / "extensions").mkdir(parents=True)
    (copy / "extensions/view.py").write_text(VIEW.replace("7", "9"))
    extensions.use_study(copy, tmp_path)
    assert (pixels(), pixels("new")) == ({9}, {7})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7, np", "seven, np", "line 9: NameError: name 'seven'"),
        ("rate_hz):", "rate_hz)", "line 8: SyntaxError"),
        ("import numpy", "import nmpy", "line 1: ModuleNotFoundError: No module named 'nmpy'"),
        (", rate_hz):", "):", "line 8: TypeError.*takes 2 positional arguments"),
        ("np.uint8", "'no type'", "line 9: TypeError"),
        ("self.height, ", "", r"line 8: .*shape \(8, 1\). Return one of shape \(8, 8, 1\)"),
        ("7, np.uint8", "0.5", "line 8: .*pixels from 0.5 to 0.5. Return uint8"),
        ("7, np.uint8", "300", "line 8: .*pixels from 300"),
        ("7, np.uint8", "np.nan", "line 8: .*NaN"),
        ("return np", "np", "line 8: .*other than real numbers"),
        ("def row", "def draw", "line 4: .*needs a method row"),
        ("    channels = 1", "", "line 4: .*needs `channels"),
        ("kind: str =", "kind =", "line 4: .*'kind'"),
        ('"mine"', '"trace"', "line 4: ecgfuse has a kind 'trace' of its own"),
    ],
)
def test_a_mistake_in_a_view_points_to_its_line(write, old, new, message):
    write(view=VIEW.replace(old, new))
    with pytest.raises(EcgfuseError, match=f"^extensions.view.py, {message}"):
        pixels()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shape[0] * shape[1]", "5", "line 6: RuntimeError: mat1 and mat2"),
        ("Net(shape[0] * shape[1], 4)", "nn.Linear(5, 4)", "line 11: RuntimeError: mat1 and mat2"),
        ("return Net", "Net", "line 11: .*returned NoneType, and not a torch.nn.Module"),
        ("rows.flatten(1))", "rows.flatten(1)).sum()", r"line 11: .*gave \(\), and not a tensor"),
        (", home):", "):", "line 11: TypeError"),
        ("def build", "def make", "line 8: .*needs a method build"),
        ('"mine"\n', '"mine"\n    takes = "image"\n', "line 8: .*`takes` must be a tuple"),
    ],
)
def test_a_mistake_in_an_encoder_points_to_its_line(write, old, new, message):
    write(net=ENCODER.replace(old, new))
    with pytest.raises(EcgfuseError, match=f"^extensions.net.py, {message}"):
        ENCODERS["mine"]().build((2, 3, 1), None)


def test_a_module_keeps_its_weights_names_and_reads_stored_pixels(write):
    write(net=ENCODER)
    branch = ENCODERS["mine"]().build((2, 3, 1), None)
    assert list(branch.state_dict()) == ["weight", "bias"] and branch.training
    assert branch(torch.ones(5, 2, 3, 1, dtype=torch.uint8)).shape == (5, 4)


def test_an_absolute_import_of_a_neighbour_is_told_the_relative_form(write):
    write(view="import shared\n" + VIEW, shared="")
    with pytest.raises(EcgfuseError, match=r"view\.py, line 1: .*`from \.NAME import`"):
        pixels()


def test_two_files_cannot_share_a_kind(write):
    write(a=VIEW, b=VIEW)
    with pytest.raises(EcgfuseError, match=r"b.py, line 4: .* also defined at .*a.py, line 4"):
        pixels()


def test_a_broken_file_stops_a_study_but_not_its_neighbours_view(write, tmp_path):
    write(view=VIEW, broken="import absent_package")
    assert pixels() == {7}
    write_params(tmp_path, recipe("demo", RHYTHM))
    with pytest.raises(EcgfuseError, match=r"broken\.py, line 1"):
        fingerprint.run(open_study(tmp_path))


def test_a_misspelt_kind_is_told_the_extensions_too(write, tmp_path):
    write(view=VIEW)
    with pytest.raises(EcgfuseError, match=r"unknown kind 'mien' \(did you mean 'mine'"):
        study_of(tmp_path, {"views.binary": {"kind": "mien"}})


def test_an_installed_package_offers_its_classes_through_the_entry_point(tmp_path, monkeypatch):
    (tmp_path / "their_views.py").write_text(VIEW.replace('"mine"', '"theirs"'))
    (tmp_path / "theirs-1.dist-info").mkdir()
    (tmp_path / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    points = "[ecgfuse.extensions]\nviews = their_views\n"
    (tmp_path / "theirs-1.dist-info/entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    extensions._import_installed.cache_clear()
    assert pixels("theirs") == {7}
    study = study_of(tmp_path, {"views.binary": {"kind": "theirs", "size": 128}})
    before = fingerprint.inputs_of(study)["render@binary"]
    (tmp_path / "their_views.py").write_text(VIEW.replace("7", "8"))
    assert fingerprint.inputs_of(study)["render@binary"] != before


def test_an_edit_changes_the_fingerprints_of_exactly_the_stages_that_use_the_file(write, tmp_path):
    files = {
        "view": "from .shared import LEVEL\n" + VIEW,
        "shared": "from .inner.level import LEVEL\n",
        "inner/level": "LEVEL = 1\n",
        "net": ENCODER,
        "unused": VIEW.replace('"mine"', '"unused"'),
    }
    settings = TRAINED | {
        "views.binary": {"kind": "mine"},
        "encoders.scalogram": {"kind": "mine"},
        "fusion.kind": "concat",
    }

    (tmp_path / "extensions/inner").mkdir()

    def changed_by(name, addition="x = 1\n", **more):
        found = []
        for edit in ({}, {name: files[name] + addition}):
            write(**files | edit)
            found.append(fingerprint.inputs_of(study_of(tmp_path, settings | more)))
        return {stage for stage in found[0] if found[0][stage] != found[1][stage]}

    # `render` and `features` alone are for the dvc.yaml of earlier releases.
    of_view = {"render@binary", "render", "train", "report"}
    assert changed_by("view") == changed_by("shared") == changed_by("inner/level") == of_view
    assert changed_by("view", **{"training.augment": {"gain": 0.1}}) == of_view | {"encoders"}
    assert changed_by("net") == {"encoders", "features@scalogram", "features", "train", "report"}
    assert changed_by("unused") == changed_by("view", "# A comment.\n") == set()


def test_the_manuals_examples_work(write):
    view, encoder = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/extensions.md").read_text(), re.S
    )
    write(view=view, encoder=encoder)
    rows = ecgfuse.render(SIGNALS, 250, "quantiles", count=3)
    np.testing.assert_allclose(rows[:, [0, 2]], [[-1, 1]] * 2, atol=1e-3)
    assert ENCODERS["perceptron"](width=2).build((3,), None)(torch.tensor(rows)).shape == (2, 2)
