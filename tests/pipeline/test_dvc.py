"""The cache is exact. These tests run DVC on a checkout that holds its own copy of the code."""

import json
import shutil

import pytest
from studies import ROOT, TINY, commit, digests, init_study, metrics, shell, stages_run

pytestmark = pytest.mark.slow

AFTER_FEATURES = {"train", "baselines", "evaluate", "report"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = init_study(tmp_path_factory.mktemp("dvc") / "study", TINY)
    shutil.copytree(ROOT / "src", folder / "src")
    first = shell(folder, "dvc", "repro")
    assert {"download", "render@binary", "features@scalogram", "report"} < stages_run(first)
    commit(folder)
    return folder


@pytest.fixture
def study(built, tmp_path):
    return shutil.copytree(built, tmp_path / "study")


def experiment(study, *overrides):
    flags = [part for override in overrides for part in ("-S", override)]
    return stages_run(shell(study, "dvc", "exp", "run", *flags))


def test_a_second_repro_does_no_work(study):
    assert stages_run(shell(study, "dvc", "repro")) == set()
    assert shell(study, "git", "status", "--porcelain").stdout == ""


def test_alpha_renders_and_extracts_nothing_and_shows_in_the_diff(study):
    assert experiment(study, "fusion.alpha=0.3") == {"train", "evaluate", "report"}
    diff = json.loads(shell(study, "dvc", "metrics", "diff", "--json").stdout)
    assert diff["metrics/test.json"]["log_loss"]["diff"] != 0


def test_one_view_renders_alone_and_going_back_is_served_from_the_cache(study):
    ran = experiment(study, "+views.binary.threshold=otsu")
    assert ran == {"render@binary", "encoders", "features@binary"} | AFTER_FEATURES
    assert not experiment(study, "~views.binary.threshold") - AFTER_FEATURES


def test_a_new_split_keeps_frozen_features(study):
    assert experiment(study, "split.folds=3") == {"split", "encoders"} | AFTER_FEATURES


def test_an_analysis_that_is_switched_on_follows_the_model(study):
    assert experiment(study, "analyses.embedding=true") == {"analyses", "report"}
    before = digests(study, "data/analyses")
    assert "analyses" in experiment(study, "fusion.alpha=0.3")
    assert digests(study, "data/analyses") != before


def test_comments_and_the_pdf_reader_train_nothing_again(study):
    package = study / "src" / "ecgfuse"
    for file in package.rglob("*.py"):
        file.write_text(file.read_text("utf-8").replace('"""', '# New.\n"""New. ', 1), "utf-8")
    with (package / "formats" / "pdf" / "__init__.py").open("a") as reader:
        reader.write("CHANGED = True\n")
    assert stages_run(shell(study, "dvc", "repro")) == {"download", "ingest"}


def test_editing_the_rendering_code_reruns_what_it_affects(study):
    file = study / "src" / "ecgfuse" / "views" / "scalogram.py"
    source = file.read_text()
    assert "gray >= lowest" in source
    file.write_text(source.replace("gray >= lowest", "gray < lowest"))
    ran = stages_run(shell(study, "dvc", "repro", "train"))
    assert ran == {"render@scalogram", "render@binary", "encoders", "features@binary", "train"}


def test_upgrading_a_package_reruns_what_it_affects(study, tmp_path):
    newer = tmp_path / "site" / "timm-99.0.dist-info"
    newer.mkdir(parents=True)
    (newer / "METADATA").write_text("Metadata-Version: 2.1\nName: timm\nVersion: 99.0\n")
    ran = stages_run(shell(study, "dvc", "repro", "features", PYTHONPATH=str(newer.parent)))
    assert ran == {"encoders", "features@scalogram", "features@binary"}


def test_a_forced_rebuild_on_more_workers_gives_the_same_bytes(study, built):
    assert "ingest" in stages_run(shell(study, "dvc", "repro", "--force", ECGFUSE_WORKERS="2"))
    assert digests(study) == digests(built)


def test_a_queued_experiment_runs_its_own_copy_of_the_code(study):
    shell(study, "dvc", "exp", "run", "--queue", "-n", "queued", "-S", "fusion.alpha=0.2")
    (study / "src" / "ecgfuse" / "pipeline" / "train.py").write_text("raise SystemExit(1)\n")
    try:
        shell(study, "dvc", "exp", "run", "--run-all")
    finally:
        shell(study, "dvc", "queue", "stop", check=False)
    shell(study, "git", "checkout", "src")
    before = metrics(study)
    shell(study, "dvc", "exp", "apply", "queued")
    assert "alpha: 0.2" in (study / "params.yaml").read_text()
    assert metrics(study)["log_loss"] != before["log_loss"]


def test_a_sweep_ranks_temporary_experiments_and_leaves_the_workspace(study, built):
    done = shell(study, "ecgfuse", "sweep", "fusion.alpha=0.1,0.9,2", check=False)
    header, *rows = (line.split() for line in done.stdout.splitlines())
    scores = [float(row[header.index("macro_f1")]) for row in rows]
    assert sorted(row[1] for row in rows) == ["0.1", "0.9"] and scores[0] >= scores[1]
    assert done.returncode == 1 and "fusion.alpha: 2 is not allowed" in done.stderr
    assert rows[0][0] in shell(study, "dvc", "exp", "list").stdout
    assert digests(study) == digests(built)


def test_a_misspelt_key_stops_before_any_work(study):
    done = shell(study, "dvc", "exp", "run", "-S", "+head.cc=1", check=False)
    assert done.returncode and stages_run(done) == set()
    assert "unknown key 'cc'" in done.stderr and "Traceback" not in done.stderr


def test_the_plots_render(study):
    done = shell(study, "dvc", "plots", "show", "--json")
    plots = json.loads(done.stdout)
    assert not plots.get("errors") and {"Confusion matrix", "ROC"} < set(plots["data"])
