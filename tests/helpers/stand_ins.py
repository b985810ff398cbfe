"""A small data folder in the publishers' layouts, for recipes whose databases the sample lacks.

`chapman-figshare` holds the sample's `chapman` records as raw CSV files. Every other record is
simulated and says so in its name and header: its class means nothing but a heart rate, so scores
on these folders show that a recipe runs and no more.

    python tests/helpers/stand_ins.py FOLDER SAMPLES_FOLDER
"""

import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

import ecgfuse.formats
from ecgfuse.datasets.simulated import simulate
from ecgfuse.formats.leads import TWELVE_LEADS

PATIENTS = 8
SECONDS = 20

_CHAPMAN_CODES = {"164889003": "AFIB", "427084000": "ST", "426177001": "SB", "426783006": "SR"}
_PTB_DIAGNOSES = [
    ("Healthy control", "unknown", "SR"),
    ("Myocardial infarction", "unknown", "GSVT"),
    ("Bundle branch block", "unknown", "SB"),
    ("Dysrhythmia", "unknown", "AFIB"),
    ("Myocarditis", "unknown", "GSVT"),
    ("Valvular heart disease", "unknown", "SR"),
    ("Cardiomyopathy", "Hypertropic obstructive cardiomyopathy", "SB"),
    ("Cardiomyopathy", "Dilated cardiomyopathy", "AFIB"),
]


def build(folder, samples_folder):
    """Fill `folder`, to be used as `ECGFUSE_DATA` with `ECGFUSE_OFFLINE=1`, and return it.

    Each class of `chapman-figshare`, `arr-chf-nsr` and `cvd10` gets `PATIENTS` patients. The
    sample's `chapman`, `ptbxl` and `nstdb` are linked in, so that one folder serves every recipe.
    """
    folder, samples_folder = Path(folder), Path(samples_folder).absolute()
    build_simulated(folder)
    _chapman_figshare(folder / "chapman-figshare", samples_folder / "chapman")
    for name in ("chapman", "ptbxl", "nstdb"):
        if (samples_folder / name).is_dir() and not (folder / name).exists():
            (folder / name).symlink_to(samples_folder / name, target_is_directory=True)
    return folder


def build_simulated(folder, patients=PATIENTS):
    """The five databases of `arr-chf-nsr` and `cvd10`. It needs no sample records."""
    people = iter(range(10**6))

    def database(name, rate_hz, leads, records, fmt="16", gain=1000):
        names = []
        for template, rhythm, comments in records:
            for _ in range(patients):
                person = next(people)
                names.append(template.format(person))
                notes = [comment.format(person) for comment in comments]
                path = folder / name / names[-1]
                write_simulated(path, rhythm, person, rate_hz, leads, notes, fmt, gain)
        (folder / name / "RECORDS").write_text("".join(f"{record}\n" for record in names))

    two = {"ECG1": "II", "ECG2": "V5"}
    twelve = {lead.lower(): lead for lead in TWELVE_LEADS}
    chf = [("simulated{}", "GSVT", ["Age: 71  Sex: M  NYHA class: III-IV"])]
    cad = ["<age>: 65 <sex>: F <diagnoses> Coronary artery disease, hypertension", "patient {}"]
    ptb = [
        (
            "simulated{0}/simulated{0}",
            rhythm,
            ["age: 60", f"Reason for admission: {reason}", f"Additional diagnoses: {more}"],
        )
        for reason, more, rhythm in _PTB_DIAGNOSES
    ]
    arr = [("simulated{}", "AFIB", ["69 M"])]
    database("mitdb", 360, {"MLII": "II", "V5": "V5"}, arr, "212", 200)
    database("chfdb", 250, two, chf, "212", 200)
    database("nsrdb", 128, two, [("simulated{}", "SR", ["32 F"])], "212", 200)
    database("incartdb", 257, twelve, [("simulated{}", "SB", cad)])
    database("ptbdb", 1000, twelve, ptb)
    return folder


def write_simulated(path, rhythm, person, rate_hz, leads, comments=(), fmt="16", gain=1000):
    """Write a WFDB record. `leads` maps each name in its header to a simulated lead."""
    source = ecgfuse.formats.Source.of(simulate(rhythm, 0, person, 0, SECONDS, rate_hz))
    counts = np.rint(source.read(list(leads.values())).T * gain).astype(np.int16)
    path.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        path.name,
        rate_hz,
        ["mV"] * len(leads),
        list(leads),
        d_signal=counts,
        fmt=[fmt] * len(leads),
        adc_gain=[gain] * len(leads),
        baseline=[0] * len(leads),
        comments=[*comments, "simulated"],
        write_dir=str(path.parent),
    )


def _chapman_figshare(folder, chapman):
    (folder / "ECGData").mkdir(parents=True, exist_ok=True)
    rows, counts = [], Counter()
    for header in sorted(chapman.glob("WFDBRecords/*/*/*.hea")):
        stated = dict(re.findall(r"#\s*(\w+): *(\w+)", header.read_text()))
        rhythm = _CHAPMAN_CODES.get(stated["Dx"])
        if rhythm is None or counts[rhythm] == PATIENTS:
            continue
        counts[rhythm] += 1
        microvolts = ecgfuse.formats.read(header).signals.T * 1000
        target = folder / "ECGData" / f"{header.stem}.csv"
        np.savetxt(target, microvolts, "%.0f", ",", header=",".join(TWELVE_LEADS), comments="")
        rows.append((header.stem, rhythm, stated["Age"], stated["Sex"].upper()))
    table = pd.DataFrame(rows, columns=["FileName", "Rhythm", "PatientAge", "Gender"])
    table.to_excel(folder / "Diagnostics.xlsx", index=False)


if __name__ == "__main__":
    build(*sys.argv[1:])
