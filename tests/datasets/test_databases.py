"""The public databases, on the sample records."""

import shutil

import numpy as np
import pandas as pd
import pytest
import stand_ins
import wfdb

from ecgfuse.datasets import DATABASES, DatasetOptions, fingerprint, nstdb, ptbdb
from ecgfuse.datasets.selection import select_records
from ecgfuse.errors import EcgfuseError
from ecgfuse.options import parse

PUBLIC = [name for name, database in DATABASES.items() if database.folders]


def text_of(record):
    return ";".join(sorted(record.label.present))


def counts(records):
    return pd.Series([text_of(record) for record in records]).value_counts().to_dict()


@pytest.mark.parametrize("name", PUBLIC)
def test_with_no_records_the_error_says_where_they_go(name, data, ingest):
    database = DATABASES[name]
    assert all((database.size, database.licence, database.citation, database.full_set))
    with pytest.raises(EcgfuseError, match="ECGFUSE_OFFLINE is set") as refusal:
        ingest(name=name)
    assert str(data / database.folders[0]) in str(refusal.value)
    assert not data.exists()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"name": "chapmen"}, "did you mean 'chapman'.*ptbxl"),
        ({"name": "ptbxl", "task": "rythm4"}, "Allowed: rhythm4, normal-mi-lbbb"),
        ({"name": "chapman", "classes": ["AFIB", "SBB"]}, "Allowed: AFIB, GSVT, SB, SR"),
        ({"name": "chfdb", "leads": ["II"]}, "Allowed: ECG1, ECG2, all"),
        ({"name": "chapman", "leads": []}, "leads"),
        ({"name": "chapman", "limit": 0}, "limit"),
        ({"name": "custom"}, "needs dataset.path"),
        ({"name": ["chapman"]}, "name"),
    ],
)
def test_mistakes_are_refused_when_the_parameters_are_read(given, message):
    with pytest.raises(EcgfuseError, match=message):
        parse(DatasetOptions, given, "params.yaml")


def test_leads_are_stored_by_their_standard_names():
    assert DatasetOptions(name="ptbxl", leads="avr").leads == ("aVR",)
    assert DatasetOptions(name="mitdb", leads=["MLII", "ii"]).leads == ("II",)
    assert len(DatasetOptions(name="chapman", leads="all").leads) == 12
    assert DatasetOptions(name="nsrdb").leads == ("ECG1",)


def test_chapman_labels(samples, tmp_path):
    samples("chapman")
    records, excluded = select_records(
        DatasetOptions(name="chapman", limit=1000), tmp_path
    ).labelled()
    assert counts(records) == {"SB": 460, "AFIB": 223, "SR": 174, "GSVT": 143}
    assert not excluded


def test_chapman_samples_are_those_that_wfdb_reads(samples, ingest):
    folder = samples("chapman")
    result = ingest(name="chapman", limit=4, leads=["V1", "II"], max_seconds=2, classes=["afib"])
    reference = wfdb.rdrecord(str(folder / "WFDBRecords/01/010/JS00001")).p_signal.T
    np.testing.assert_allclose(result.signals[:2], reference[[6, 1], :1000], atol=1e-6)
    assert (result.classes, result.found, result.full_set) == (["AFIB"], 4, 10_247)
    assert len(result.labels) + len(result.excluded) == 4
    assert (result.traces["sex"][0], result.traces["age"][0]) == ("male", 85)


def test_offline_the_first_records_present_are_used(samples, tmp_path, monkeypatch, ingest):
    source, folder = samples("chapman"), tmp_path / "public" / "chapman"
    shutil.copytree(source / "WFDBRecords/01/019", folder / "WFDBRecords/01/019")
    shutil.copy(source / "RECORDS", folder)
    monkeypatch.setenv("ECGFUSE_DATA", str(folder.parent))
    options = DatasetOptions(name="chapman")
    before = fingerprint(options, tmp_path)
    listing = sorted(folder.rglob("*"))
    result = ingest(name="chapman")
    assert result.found == 100
    assert "JS01052" in result.labels or "JS01052" in result.excluded
    assert sorted(folder.rglob("*")) == listing  # so a read-only folder serves
    assert fingerprint(options, tmp_path) == before

    first, second = list(result.labels)[:2]
    (folder / f"WFDBRecords/01/019/{first}.mat").unlink()
    assert list(ingest(name="chapman", limit=1).labels) == [second]
    assert fingerprint(options, tmp_path) != before


@pytest.mark.slow
def test_ptbxl_follows_its_rules_and_folds(samples, tmp_path):
    folder = samples("ptbxl")
    fold_10 = pd.read_csv(folder / "ptbxl_database.csv").query("strat_fold == 10")["filename_lr"]
    if not all((folder / f"{name}.dat").exists() for name in fold_10):
        pytest.skip("needs all of PTB-XL's fold 10")
    assert len(labelled(tmp_path, name="ptbxl", task="superclass", subset="test")[0]) == 2158
    records, _ = labelled(tmp_path, name="ptbxl", task="normal-mi-lbbb")
    tested = [record for record in records if record.official == "test"]
    assert counts(tested) == {"normal": 912, "MI": 545, "LBBB": 54}
    table = pd.DataFrame(map(vars, records))
    assert set(table["official"]) == {"train", "validation", "test"}
    assert table.groupby("patient")["official"].nunique().max() == 1
    assert table["age"].max() == 90


@pytest.mark.parametrize(("name", "rate_hz"), [("ptbxl", 100), ("ptbxl-500", 500)])
def test_ptbxl_counts_codes_of_unknown_likelihood(samples, ingest, name, rate_hz):
    samples("ptbxl")
    result = ingest(name=name, limit=2, leads="aVR")
    assert list(result.labels.values()) == ["SR", "SB"]
    assert list(result.traces["rate_hz"]) == [rate_hz] * 2
    assert list(result.traces["sex"]) == ["female", "male"]


def test_ptb_cardiomyopathies_are_told_apart(samples):
    table = pd.read_csv(samples("ptbdb") / "all-diagnoses.csv")
    found = {"HCM": set(), "DCM": set()}
    for patient, reason, more in table[table.iloc[:, 1] == "Cardiomyopathy"].to_numpy():
        found[ptbdb.diagnosis(reason, more)].add(int(patient[-3:]))
    assert found["HCM"] == {127, 137, 167, 201, 222, 262, 289}
    assert found["DCM"] == {129, 215, 232, 253, 254, 256, 257, 288}


def test_ptb_groups_records_and_needs_no_frank_leads(samples, ingest):
    samples("ptbdb")
    result = ingest(name="ptbdb", limit=4, max_seconds=2)
    assert list(result.traces["patient"]) == ["patient001"] * 3 + ["patient002"]
    assert ".xyz" not in str(result.warnings)
    assert "patient001/s0010_re" in ingest(name="ptbdb", limit=1, leads="vx").labels


def test_mitdb_labels_beats(samples, ingest):
    samples("mitdb")
    result = ingest(name="mitdb", limit=3)
    beats = result.beats[result.beats["recording"] == "100"]
    assert beats["label"].value_counts().to_dict() == {"N": 2239, "S": 33, "V": 1}
    assert beats["time_s"].iloc[0] == 77 / 360
    assert "no lead II" in result.excluded["102"]

    result = ingest(name="mitdb", limit=2, classes=["S"], max_seconds=60)
    assert result.beats.query("label != ''").to_numpy().tolist() == [["100", 2044 / 360, "S"]]
    assert len(result.beats) == 74  # the other beats keep their times
    assert (result.classes, list(result.excluded)) == (["S"], ["101"])


def test_incart_labels_beats(data, ingest):
    folder = data / "incartdb"
    comments = ["<age>: 65 <sex>: F ", "patient 7"]
    stand_ins.write_simulated(folder / "I01", "SR", 0, 257, {"II": "II"}, comments)
    wfdb.wrann("I01", "atr", np.array([257, 514, 600]), ["R", "V", "+"], write_dir=str(folder))
    (folder / "RECORDS").write_text("I01\n")
    result = ingest(name="incartdb", task="aami")
    assert result.beats.to_numpy().tolist() == [["I01", 1, "N"], ["I01", 2, "V"]]
    assert list(result.traces.loc[0, ["patient", "sex", "age"]]) == ["patient7", "female", 65]


@pytest.mark.slow
def test_arr_chf_nsr_knows_the_odd_records(samples, ingest):
    folder = samples("mitdb")
    result = ingest(name="arr-chf-nsr", leads="ECG1")
    traces = result.traces.set_index("recording")
    assert traces.loc["mitdb/202", "patient"] == traces.loc["mitdb/201", "patient"]
    assert traces.loc["mitdb/102", "length"] == 512 * 360
    mlii = wfdb.rdrecord(str(folder / "114"), sampto=512 * 360).p_signal[:, 1]
    np.testing.assert_allclose(result.signals[traces.index.get_loc("mitdb/114")], mlii, atol=1e-6)


@pytest.mark.parametrize("name", ["bw", "ma", "em"])
def test_noise_is_in_millivolts(samples, name):
    samples("nstdb")
    noise, rate_hz = nstdb.noise(name)
    assert (noise.ndim, rate_hz) == (1, 360)
    assert 0.02 < noise.std() < 2


def test_missing_noise_says_where_it_goes(data):
    with pytest.raises(EcgfuseError, match=r"put bw\.hea and bw\.dat"):
        nstdb.noise("bw")


@pytest.mark.slow
def test_the_stand_ins_fill_every_class(samples, tmp_path, monkeypatch, ingest):
    folder = stand_ins.build(tmp_path / "public", samples("chapman").parent)
    monkeypatch.setenv("ECGFUSE_DATA", str(folder))
    for name in ("arr-chf-nsr", "cvd10", "chapman-figshare"):
        result = ingest(name=name)
        patients = result.traces.groupby("label")["patient"].nunique().to_dict()
        classes = DatasetOptions(name=name).labelling.classes
        assert patients == dict.fromkeys(classes, stand_ins.PATIENTS)
    assert result.traces["content"][0] == ingest(name="chapman", limit=1).traces["content"][0]


def labelled(tmp_path, **given):
    return select_records(parse(DatasetOptions, given, "test"), tmp_path).labelled()


@pytest.mark.parametrize(
    ("task", "label"),
    [
        ("superclass", "CD;MI"),
        ("subclass", "AMI;_AVB"),
        ("diagnostic", "1AVB;ASMI"),
        ("form", "ABQRS"),
        ("rhythm", "SR"),
        ("all", "1AVB;ABQRS;ASMI;SR"),
    ],
)
def test_ptbxl_has_the_benchmarks_tasks(data, tmp_path, task, label):
    folder = data / "ptbxl"
    folder.mkdir(parents=True)
    (folder / "scp_statements.csv").write_text(
        ",diagnostic,form,rhythm,diagnostic_class,diagnostic_subclass\n"
        "ASMI,1.0,,,MI,AMI\n1AVB,1.0,,,CD,_AVB\nABQRS,,1.0,,,\nSR,,,1.0,,\n"
    )
    (folder / "ptbxl_database.csv").write_text(
        "ecg_id,patient_id,age,sex,scp_codes,strat_fold,filename_lr\n"
        "1,7.0,50,0,\"{'ASMI': 15.0, '1AVB': 0.0, 'ABQRS': 0.0, 'SR': 0.0}\",9,a\n"
        "2,8.0,50,0,{},1,b\n"
    )
    for name in ("a.hea", "a.dat", "b.hea", "b.dat"):
        (folder / name).touch()
    (record,), excluded = labelled(tmp_path, name="ptbxl", task=task)
    assert (text_of(record), record.official) == (label, "validation")
    assert excluded == [("b", "it has no finding of the task")]


def test_chapman_findings_with_few_patients_are_left_out_and_listed(samples, ingest):
    samples("chapman")
    result = ingest(name="chapman", task="findings", limit=30, max_seconds=1)
    assert result.task_kind == "findings"
    assert result.labels["JS00001"] == "AFIB;abnormal T"  # and RBBB, which is rare
    assert 0 < result.left_out["RBBB"] < 5
    assert any(f"RBBB ({result.left_out['RBBB']})" in text for text in result.warnings)
    assert set(result.classes).isdisjoint(result.left_out)

    result = ingest(name="chapman", task="findings", limit=3, classes=["rbbb"], max_seconds=1)
    assert (result.classes, list(result.labels.values())) == (["RBBB"], ["RBBB", "", ""])


def test_sph_means_sinus_rhythm_where_it_states_no_other(data, tmp_path):
    codes = ["106", "60+310;147;147", "22;23", "50+346;104", "88", "1"]
    (data / "sph" / "records").mkdir(parents=True)
    rows = "".join(f"A{n},{code},S{n},50,M\n" for n, code in enumerate(codes))
    (data / "sph" / "metadata.csv").write_text(f"ECG_ID,AHA_Code,Patient_ID,Age,Sex\n{rows}")
    for n in range(len(codes)):
        (data / "sph" / "records" / f"A{n}.h5").touch()
    records, excluded = labelled(tmp_path, name="sph")
    assert [text_of(record) for record in records] == ["SR", "SR", "SB", "AFIB", "SR"]
    assert [name for name, _ in excluded] == ["A4"]
    records, _ = labelled(tmp_path, name="sph", task="findings")
    assert [text_of(r) for r in records[:4]] == ["RBBB", "PVC;abnormal T", "SA;SB", "AFIB;LBBB"]


def test_incart_leaves_out_diagnoses_that_no_split_could_serve(data, ingest):
    diagnoses = ["Coronary artery disease"] * 3 + ["Earlier MI"] * 3 + ["Acute MI"] * 2
    for n, diagnosis in enumerate(diagnoses):
        comments = [f"<diagnoses> {diagnosis}", f"patient {n}"]
        stand_ins.write_simulated(data / "incartdb" / f"I{n}", "SR", n, 257, {"II": "II"}, comments)
    (data / "incartdb" / "RECORDS").write_text("".join(f"I{n}\n" for n in range(8)))
    result = ingest(name="incartdb")
    assert (result.classes, result.left_out) == (["CAD", "Earlier MI"], {"Acute MI": 2})
    assert list(result.excluded) == ["I6", "I7"]
    assert "Acute MI" in ingest(name="incartdb", classes=["CAD", "Acute MI"]).classes


def test_mitdb_has_de_chazals_split(samples, tmp_path):
    samples("mitdb")
    records, excluded = labelled(tmp_path, name="mitdb", task="ds1-ds2")
    roles = {record.name: record.official for record in records}
    assert [name for name, _ in excluded] == ["102", "104", "107", "217"]
    assert (roles["201"], roles["202"], list(roles.values()).count("test")) == ("train", "test", 22)
    ds1, _ = labelled(tmp_path, name="mitdb", task="ds1-ds2", subset="train")
    assert [record.name for record in ds1] == [name for name in roles if roles[name] == "train"]


def test_windows_are_labelled_by_rhythm_and_premature_beats(data, ingest):
    folder = data / "mitdb"
    stand_ins.write_simulated(folder / "202", "SR", 0, 360, {"MLII": "II"}, ["60 M"])
    notes = {0.1: "(N\0", 6.5: "(VT", 7: "(N", 9: "(AFIB\0", 12: "(T", 14: "(AFL", 16: "(P"}
    beats = {1: "N", 3: "A", 4.5: "V", 5: "V", 18.5: "/"}
    times_s = sorted({*notes, *beats})
    wfdb.wrann(
        "202",
        "atr",
        (360 * np.array(times_s)).astype(int),
        [beats.get(at, "+") for at in times_s],
        aux_note=[notes.get(at, "") for at in times_s],
        write_dir=str(folder),
    )
    (folder / "RECORDS").write_text("202\n")
    result = ingest(name="mitdb", task="rhythm", window_s=2, leads="ECG1")
    assert result.labels == {
        "202@0s": "sinus",
        "202@2s": "one-premature",
        "202@4s": "frequent-premature",
        "202@6s": "ventricular",
        "202@10s": "AFIB",
        "202@14s": "AFL",
        "202@16s": "paced",
    }
    assert list(result.excluded) == ["202@8s", "202@12s"]
    whole = wfdb.rdrecord(str(folder / "202")).p_signal[:, 0]
    np.testing.assert_allclose(result.signals[2], whole[4 * 360 : 6 * 360], atol=1e-6)
    assert set(result.traces["patient"] + result.traces["official"]) == {"201train"}


def test_cinc2017_says_that_it_names_no_patients(samples, ingest):
    samples("cinc2017")
    result = ingest(name="cinc2017", limit=5, test="*[05]")
    assert (result.labels["A00001"], result.labels["A00005"]) == ("normal", "AFIB")
    assert list(result.traces.query("official == 'test'")["recording"]) == ["A00005"]
    assert (result.leads, result.traces["rate_hz"][0]) == (["I"], 300)
    assert "names no patients" in result.warnings[0]
    assert result.unnamed_patients == ["cinc2017"]


def annotate(folder, name, rate_hz, marks):
    """`marks` maps a time in seconds to a beat's symbol, or to a rhythm such as `(VT`."""
    wfdb.wrann(
        name,
        "atr",
        (rate_hz * np.array(list(marks))).astype(int),
        ["+" if mark[0] == "(" else mark for mark in marks.values()],
        aux_note=[mark if mark[0] == "(" else "" for mark in marks.values()],
        write_dir=str(folder),
    )


def test_svdb_labels_beats_and_pools_with_mitdb(data, ingest):
    for person, (folder, name) in enumerate([("svdb", "800"), ("svdb", "801"), ("mitdb", "101")]):
        stand_ins.write_simulated(data / folder / name, "SR", person, 128, {"ECG1": "II"})
        annotate(data / folder, name, 128, {1: "N", 3: "S", 4.5: "V", 5: "S", 6: "|"})
    (data / "svdb" / "RECORDS").write_text("800\n801\n")
    (data / "mitdb" / "RECORDS").write_text("101\n")
    parts = [{"name": "mitdb", "task": "ds1-ds2"}, {"name": "svdb"}]
    result = ingest(name="pool", leads="ECG1", parts=parts)
    roles = dict(zip(result.traces["recording"], result.traces["official"], strict=True))
    assert roles == {"mitdb/101": "train", "svdb/800": "test", "svdb/801": "train"}
    assert result.beats["label"].tolist() == ["N", "S", "V", "S"] * 3
    windows = ingest(name="svdb", task="rhythm", window_s=2, limit=1).labels
    assert list(windows.values()) == ["sinus", "one-premature", "frequent-premature"]


def test_vfdb_labels_windows_past_its_last_annotation(data, ingest):
    stand_ins.write_simulated(data / "vfdb" / "425", "SR", 0, 250, {"ECG": "II"})
    marks = {0.1: "(NSR\0", 2: "(HGEA", 4: "(NOISE", 6: "(PM", 8: "(ASYS\0", 10: "(VFIB\0"}
    annotate(data / "vfdb", "425", 250, marks)
    (data / "vfdb" / "RECORDS").write_text("425\n")
    result = ingest(name="vfdb", window_s=2, max_seconds=14)
    expected = ["sinus", "frequent-premature", "noise", "paced", "asystole", *["ventricular"] * 2]
    assert list(result.labels.values()) == expected
    assert set(result.traces["official"]) == {"test"}


def test_ludb_comes_with_each_leads_wave_boundaries(samples, tmp_path):
    folder = samples("ludb")
    selection = select_records(DatasetOptions(name="ludb"), tmp_path)
    assert folder / "data" / "1.avf" in selection.files
    records, excluded = selection.labelled()
    assert (len(records), excluded) == (200, [])
    assert [record.official for record in records].count("test") == 40
    assert (records[0].name, records[0].age, records[0].sex) == ("1", 51, "female")


def test_ptbxl_gives_ages_and_the_groups_of_its_statements(samples, ingest):
    statements = pd.read_csv(samples("ptbxl") / "scp_statements.csv", index_col=0)
    groups = DATABASES["ptbxl"].tasks["all"].groups
    assert {name: set(codes) for name, codes in groups.items()} == {
        name: set(statements.index[statements[name] == 1])
        for name in ("diagnostic", "form", "rhythm")
    }
    result = ingest(name="ptbxl", task="age", limit=2)
    assert (result.classes, result.targets.tolist()) == (["age"], [[56], [19]])
    assert list(result.columns.loc[0, ["date", "device"]]) == ["1984-11-09 09:17:34", "CS-12 E"]
