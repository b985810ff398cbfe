import shutil

import pandas as pd
import pytest
import stand_ins
from own_tables import rows_of, warned, write_lead

from ecgfuse.datasets import DatasetOptions, custom, fingerprint
from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import open_recording


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("file,label,patient\necg/a.csv,Süd,007\necg/b.csv,NA,8\n", "utf-8"),
        ("Patient ID;LABEL; File \r\n007;Süd;ecg\\a.csv\r\n8;NA;.\\ecg\\b.csv", "utf-8-sig"),
        ("Our study\n\nfile\tlabel\tpatient\necg/a.csv\tSüd\t007\n\necg/b.csv\tNA\t8", "utf-16"),
        (",file,label,patient,note\n0,ecg/a.csv,Süd,007,x\n1,ecg/b.csv,NA,8\n,,,\n", "utf-8"),
    ],
)
def test_tables_as_people_save_them(table, text, encoding):
    result = table(text, encoding)
    assert result.labels == {"ecg/a.csv": "Süd", "ecg/b.csv": "NA"}
    assert list(result.traces["patient"]) == ["007", "8"]
    assert not warned(result, "patient")
    assert not warned(result, "code page")
    assert warned(result, "'NA' is a class of its own")


def test_a_workbook_with_every_column(own, ingest):
    columns = {"file": [str(own / "ecg/a.csv")], "label": 1, "patient": 7, "rate": 250}
    pd.DataFrame({**columns, "Sex": "F", "Age": 61}).to_excel(own / "labels.xlsx", index=False)
    result = ingest(name="custom", path=str(own / "labels.xlsx"), classes=[1], task="rhythm4")
    row = result.traces.loc[0, ["recording", "label", "patient", "rate_hz", "sex", "age"]]
    assert list(row) == ["ecg/a.csv", "1", "7", 250, "female", 61]
    assert str(own) not in result.manifest


def test_a_folder_per_class(tmp_path, ingest):
    for person, name in enumerate(["AF/1.csv", "AF/deep/2.csv", "AF/3.csv", "SR/1.csv"]):
        write_lead(tmp_path / "own" / name, person)
    result = ingest(name="custom", path="own", rate=250, limit=2)
    assert result.labels == {"AF/1.csv": "AF", "SR/1.csv": "SR"}
    assert warned(result, "each file counts as a patient")
    assert ingest(name="custom", path="own", rate=250).labels["AF/deep/2.csv"] == "AF"


def test_spellings_that_differ_in_case_or_spaces_are_one(table):
    rows = ["a.csv,sinus  rhythm,p 1", "b.csv,Sinus Rhythm,P1", "c.csv,Sinus Rhythm ,", "d.csv,AF,"]
    result = table("file,label,patient\n" + "".join(f"ecg/{row}\n" for row in rows))
    assert result.classes == ["AF", "Sinus Rhythm"]
    assert list(result.traces["patient"]) == ["P1", "P1", "ecg/c.csv", "ecg/d.csv"]
    assert all(warned(result, w) for w in ("labels differ", "patients differ", "empty in 2"))


def test_markup_and_formulas_stay_text(table):
    result = table("file,label\necg/a.csv,<b>\necg/b.csv,=1+1\n")
    assert result.classes == ["<b>", "=1+1"]
    assert warned(result, "no patient column")


def test_rates_come_from_the_row_the_file_or_the_parameters(own, table):
    stand_ins.write_simulated(own / "w", "SR", 9, 360, {"II": "II"})
    text = "file;label;rate\necg/a.csv;x;\necg/b.csv;x;1.000\necg/c.csv;x;256,5 Hz\nw.hea;x;\n"
    assert list(table(text).traces["rate_hz"]) == [250, 1000, 256.5, 360]
    reason = table(text, rate=None).excluded["ecg/a.csv"]
    assert "dataset.rate" in reason
    assert "--rate" not in reason
    assert "not at the 500 Hz" in table(text.replace("w.hea;x;", "w.hea;x;500")).excluded["w.hea"]


@pytest.mark.parametrize(("cell", "rate_hz"), [("1.000E+03", 1000), ("1 000", 1000), ("n/a", 250)])
def test_rates_as_spreadsheets_write_them(table, cell, rate_hz):
    assert table(f"file,label,rate\necg/a.csv,x,{cell}").traces["rate_hz"][0] == rate_hz


def test_accents_in_a_file_name_may_be_encoded_either_way(own, table):
    write_lead(own / "e\u0301.csv", 0)
    assert not table("file,label\n\u00e9.csv,x").excluded


def test_a_stray_full_stop_is_pointed_out(table):
    assert warned(table("file,label\necg/a.csv,AF\necg/b.csv,AF."), "'AF' and 'AF.' are two")


def test_a_lone_unnamed_channel_serves_as_the_lead(own, table):
    write_lead(own / "ecg/a.csv", 0, header="")
    write_lead(own / "ecg/b.csv", 1, header="V1")
    result = table("file,label\necg/a.csv,x\necg/b.csv,x\n")
    assert warned(result, "ecg/a.csv: The file's only channel has no name and is taken as II")
    assert "no lead II" in result.excluded["ecg/b.csv"]


def test_bad_rows_are_excluded_loudly_and_stop_nothing(own, table, capsys):
    (own / "empty.csv").touch()
    (own / "flat.csv").write_text("II (mV)\n" + "0\n" * 1000)
    write_lead(own / "slow.csv", 5)
    rows = "ecg/a.csv,x ecg/b.csv, ecg/c.csv,x ecg/c.csv,y ecg/d.csv,x,fast gone.csv,x ,x"
    rows += f" empty.csv,x flat.csv,x slow.csv,x,50 ecg,x ecg/a.csv,x {'n' * 300},x"
    result = table("\n".join(["file,label,rate", *rows.split()]))
    assert list(result.labels) == ["ecg/a.csv"]
    causes = {
        "ecg/b.csv": "no label",
        "ecg/c.csv": "different labels",
        "ecg/d.csv": "not a number",
        "gone.csv": "no such file",
        "row 7": "names no file",
        "empty.csv": "empty",
        "flat.csv": "flat",
        "slow.csv": "50 Hz",
        "ecg": "no such file",
        "n" * 300: "no such file",
    }
    assert {name: causes[name] in reason for name, reason in result.excluded.items()} == (
        dict.fromkeys(causes, True)
    )
    assert str(own) not in str((result.excluded, result.warnings))
    assert "warning: 10 of your files cannot be used" in capsys.readouterr().err


def test_copies_of_a_recording_share_their_content(own, table):
    shutil.copy(own / "ecg/a.csv", own / "ecg/c.csv")
    a, b, c = table("file,label\necg/a.csv,x\necg/b.csv,x\necg/c.csv,x").traces["content"]
    assert a == c != b


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ecg/a.csv,x\n", {}, "headings `file` and `label`"),
        ("file,label\n", {}, "lists no files"),
        ("file,label,Label\necg/a.csv,x,y\n", {}, "two columns"),
        ("file,label\necg/a.csv,x\necg/b.csv,x,y\n", {}, "more cells"),
        ("file,label\ngone.csv,x\n", {}, "none of the 1 custom records.*gone.csv"),
        ("file,label\necg/a.csv,AF\necg/b.csv,SR", {"classes": ["AFF"]}, "Allowed: AF, SR"),
        ("", {"path": "elsewhere"}, "does not exist"),
        ("", {"path": "own/ecg"}, "no folders with recordings"),
    ],
)
def test_what_cannot_be_used_is_refused(table, text, options, message):
    with pytest.raises(EcgfuseError, match=message):
        table(text, **options)


def test_every_edit_changes_the_fingerprint_and_the_manifest(own, table, tmp_path):
    options = DatasetOptions(name="custom", path="own/labels.csv")
    text = "file,label\necg/a.csv,x\necg/new.csv,x\n"
    seen = []

    def note(text):
        seen.append((table(text).manifest, fingerprint(options, tmp_path)))

    note(text)
    write_lead(own / "ecg/new.csv", 7)
    note(text)
    write_lead(own / "ecg/a.csv", 8)
    note(text)
    note(text.replace("x", "y"))
    assert [len(set(each)) for each in zip(*seen, strict=True)] == [4, 4]
    shutil.copytree(own, tmp_path / "moved" / "own")
    assert fingerprint(options, tmp_path / "moved") == seen[-1][1]


def test_a_hospital_column_names_each_files_database(table):
    result = table("file,label,Hospital\necg/a.csv,x,North\necg/b.csv,y,north \necg/c.csv,y,\n")
    assert result.traces["database"].tolist() == ["North", "North", "custom"]


def test_a_hospital_column_does_not_stop_a_lone_channel_from_serving(own, table):
    write_lead(own / "ecg/a.csv", 0, header="")
    assert table("file,label,hospital\necg/a.csv,x,North\n").labels == {"ecg/a.csv": "x"}


@pytest.mark.parametrize(
    "patients",
    [
        ("1", "001", "1.0", "'01"),
        ("P7", "p007", "P 07", '="P7"'),
        ("1200", "1,200", "1.200", "1.2E+03"),
    ],
)
def test_a_patient_that_a_spreadsheet_rewrote_is_one(table, patients):
    result = table(rows_of("label\tpatient", *(f"x\t{patient}" for patient in patients)))
    assert result.traces["patient"].nunique() == 1
    assert warned(result, "patients differ")


def test_patients_that_only_look_alike_stay_apart(table):
    result = table(rows_of("label\tpatient", "x\t10", "x\t1", "x\t1.01", "x\t1.1"))
    assert result.traces["patient"].nunique() == 4
    assert warned(table(rows_of("label\tpatient", "x\t1.23457E+11")), "seems to have rewritten")


@pytest.mark.parametrize("blank", ["NA", "#N/A", "nan", "NULL", "None", "unknown", "-", "."])
def test_a_missing_patient_is_nobody(table, blank):
    result = table(rows_of("label\tpatient\thospital", "x\tP\tH", *[f"x\t{blank}\t{blank}"] * 2))
    assert list(result.traces["patient"]) == ["P", "ecg/b.csv", "ecg/c.csv"]
    assert list(result.traces["database"]) == ["H", "custom", "custom"]
    assert warned(result, "empty in 2")


def test_numbers_and_lists_have_one_spelling(table):
    result = table(rows_of("label", "1.0", "1", "AF,RBBB", "RBBB; AF"))
    assert list(result.labels.values()) == ["1", "1", "AF,RBBB", "AF,RBBB"]
    assert warned(result, "set dataset.task to findings")
    result = table(rows_of("label", "426.1", "426.10", "#N/A", "2,0"), classes=[426.1, 2])
    assert result.labels == {"ecg/a.csv": "426.1", "ecg/d.csv": "2,0"}
    assert "no label" in result.excluded["ecg/c.csv"]


@pytest.mark.parametrize(
    "text",
    [
        rows_of("label", "AF;RBBB", "RBBB", "", "NA"),
        rows_of("Labels", "RBBB, AF", "rbbb", "", "?"),
        rows_of("findings", "['AF', 'RBBB']", "RBBB|", "[]", "nan"),
        rows_of("label", "['AF' 'RBBB']", "{'RBBB': 100.0}", "", "NA"),
        rows_of("label", "RBBB", "RBBB", "", "NA") + "\necg/a.csv\tAF",
        rows_of("AF\tRBBB\tnote", "1\t1\thm", "0\t1.0", "0\t0", "\tNA"),
        rows_of("RBBB\tAF\tsex", "TRUE\tyes\t1", "TRUE\tno\t0", "FALSE\tno\t1", "-1\t\t0"),
        rows_of("label\tpresent", "AF\t1", "RBBB\t1", "AF\t0", "AF\t")
        + "\necg/a.csv\tRBBB\t1\necg/d.csv\tRBBB\t",
    ],
)
def test_several_findings_in_each_form_of_table(table, text):
    result = table(text, task="findings", min_patients=1)
    assert result.labels == {"ecg/a.csv": "AF;RBBB", "ecg/b.csv": "RBBB", "ecg/c.csv": ""}
    assert (result.classes, result.task_kind) == (["AF", "RBBB"], "findings")
    assert list(result.excluded) == ["ecg/d.csv"]


def test_an_empty_cell_is_unknown_and_rare_findings_are_listed(table):
    text = rows_of("AF\tMI\tVT\tWPW", "1\t\t1\t0", "1\t1\t0\t0", "0\t0\t0\t0", "0\t1\t0\t0")
    result = table(text, task="findings", min_patients=1)
    assert result.labels["ecg/a.csv"] == "AF;VT;?MI"
    assert warned(result, "no file has them: WPW")
    result = table(text, task="findings", min_patients=2)
    assert (result.classes, result.left_out) == (["AF"], {"MI": 1, "VT": 1})
    assert list(result.labels.values()) == ["AF", "AF", "", ""]


def test_a_comma_in_a_findings_name_stays(table):
    text = rows_of("label", "AV block, complete; AF", "MI", "AF,MI")
    assert table(text, task="findings", min_patients=1).classes == [
        "AF",
        "AV block, complete",
        "MI",
    ]


@pytest.mark.parametrize(
    ("text", "task", "message"),
    [
        (rows_of("AF\tMI", "1\t0"), None, "for each finding, set --task to findings"),
        (rows_of("note", "hm"), "findings", "names no findings"),
        (rows_of("AF", *"0111") + "\ne.csv\t2", "findings", "'2'.*row of 'e.csv'"),
        (rows_of("AF", "1", "0"), "findings", r"fewer than 5 patients.*AF \(1\)"),
    ],
)
def test_findings_that_cannot_be_used_are_refused(table, text, task, message):
    with pytest.raises(EcgfuseError, match=message):
        table(text, task=task)


def test_a_recording_column_picks_one_of_several_and_is_otherwise_a_name(own, table, monkeypatch):
    def open_two(path, rate, recording=None):
        if path.name == "a.csv" and recording is None:
            raise EcgfuseError("It holds 2.", remedy=Remedy("recording", "", ("1", "2")))
        return open_recording(
            own / "ecg" / {1: "c.csv", 2: "d.csv"}.get(recording, path.name), rate
        )

    monkeypatch.setattr(custom, "open_recording", open_two)
    rows = ["a.csv,x,1", "a.csv,y,2.0", "a.csv,y,3", "b.csv,x,r17", "b.csv,x,r18", "d.csv,x,99"]
    result = table("file,label,recording\n" + "\n".join(f"ecg/{row}" for row in rows))
    assert list(result.labels) == ["ecg/a.csv#1", "ecg/a.csv#2", "ecg/b.csv", "ecg/d.csv"]
    assert result.traces["content"][1] == result.traces["content"][3] != result.traces["content"][0]
    assert "`recording` column" in result.excluded["ecg/a.csv#3"]


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gbk", ("正常", "异常")),
        ("cp1250", ("migotanie przedsionków", "prawidłowy")),
        ("cp1251", ("норма", "фибрилляция")),
    ],
)
def test_a_legacy_code_page_is_read_and_named(table, encoding, labels):
    result = table(rows_of("label", *labels), encoding)
    assert tuple(result.labels.values()) == labels
    assert warned(result, "labels.csv was read in the code page")
