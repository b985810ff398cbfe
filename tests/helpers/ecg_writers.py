"""Write an ECG in each supported format.

Every writer takes `(path, signals, rate_hz, leads)`, with `signals` `(leads, samples)` in
millivolts, and returns the path to read. `write(kind, folder, ...)` picks the file's name.
Integer formats keep whole microvolts, up to 32 mV.
"""

import base64
from pathlib import Path

import numpy as np

PATIENT = "Wilhelmina Quackenbush"
"""Goes into each format's field for a name, so that tests can look for leaks."""

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


def simulated_ecg(samples=1000, rate_hz=500.0, seed=0):
    """Twelve simulated leads of spikes and noise, whose limb leads are consistent."""
    rng = np.random.default_rng(seed)
    phase = (np.arange(samples) / rate_hz) % 0.8
    beat = np.exp(-(((phase - 0.2) / 0.015) ** 2)) + 0.2 * np.exp(-(((phase - 0.5) / 0.05) ** 2))
    free = rng.uniform(0.5, 1.6, (8, 1)) * beat + rng.normal(0, 0.02, (8, samples))
    one, two, *chest = np.round(free * 500) / 500
    limbs = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    return np.round([*limbs, *chest], 3) + 0.0


def _microvolts(signals):
    return np.nan_to_num(np.rint(np.asarray(signals, float) * 1000), nan=-32768).astype("<i2")


def _wfdb_header(path, storage, stored, rate_hz, leads):
    lines = [f"{path.stem} {len(leads)} {rate_hz:.10g} {stored.shape[1]}"]
    for lead, row in zip(leads, stored, strict=True):
        lines.append(f"{storage} 1000/mV 16 0 {row[0]} {row.sum(dtype=np.int16)} 0 {lead}")
    path.with_suffix(".hea").write_text("\n".join([*lines, f"# Name: {PATIENT}", ""]))


def write_wfdb(path, signals, rate_hz, leads):
    stored = _microvolts(signals)
    path.with_suffix(".dat").write_bytes(stored.T.tobytes())
    _wfdb_header(path, f"{path.stem}.dat 16", stored, rate_hz, leads)
    return path


def write_challenge(path, signals, rate_hz, leads):
    from scipy.io import savemat

    stored = _microvolts(signals)
    savemat(path, {"val": stored}, format="4")
    _wfdb_header(path, f"{path.name} 16+24", stored, rate_hz, leads)
    return path


def table_rows(signals, rate_hz, leads):
    """A header and a row per sample, with a time column unless `rate_hz` is None."""
    rows = [list(leads), *([f"{value:.6g}" for value in row] for row in np.transpose(signals))]
    if rate_hz is None:
        return rows
    times = ["time", *(f"{n / rate_hz:.6f}" for n in range(len(rows) - 1))]
    return [[time, *row] for time, row in zip(times, rows, strict=True)]


def write_text(path, signals, rate_hz, leads):
    separator = {".csv": ",", ".tsv": "\t", ".txt": " "}[path.suffix]
    rows = table_rows(signals, rate_hz, leads)
    path.write_text("".join(separator.join(row) + "\n" for row in rows))
    return path


def write_watch(path, signals, rate_hz, leads):
    """Metadata rows, then microvolts. A watch has one lead; more get a header row."""
    lines = [f"Name,{PATIENT}", 'Date of Birth,"Jan 2, 1960"', "Classification,Sinus Rhythm"]
    lines += ["Software Version,1.90", 'Device,"Watch6,1"', f"Sample Rate,{rate_hz:.10g} hertz", ""]
    lines += [f"Lead,Lead {leads[0]}"] if len(leads) == 1 else []
    lines += ["Unit,µV", ""] + ([",".join(leads)] if len(leads) > 1 else [])
    lines += [",".join(f"{value * 1000:.3f}" for value in row) for row in np.transpose(signals)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_xlsx(path, signals, rate_hz, leads):
    import openpyxl

    book = openpyxl.Workbook()
    header, *rows = table_rows(signals, rate_hz, leads)
    book.active.append(header)
    for row in rows:
        book.active.append([None if cell == "nan" else float(cell) for cell in row])
    book.save(path)
    return path


def write_edf(path, signals, rate_hz, leads):
    """EDF or BDF by the suffix. The rate is a whole number, and no sample is missing."""
    import edfio

    bdf = path.suffix == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    limits = {"physical_range": (-32768, 32767), "digital_range": (-32768, 32767)}
    stored = _microvolts(signals).astype(float)
    file(
        [
            signal(row, rate_hz, label=f"ECG {lead}", physical_dimension="uV", **limits)
            for lead, row in zip(leads, stored, strict=True)
        ],
        patient=edfio.Patient(name=PATIENT.replace(" ", "_")),
        data_record_duration=np.gcd(int(rate_hz), stored.shape[1]).item() / rate_hz,
    ).write(path)
    return path


def write_dicom(path, signals, rate_hz, leads):
    from pydicom import Dataset, FileMetaDataset, uid

    def item(**fields):
        dataset = Dataset()
        dataset.update(fields)
        return dataset

    stored = _microvolts(signals)
    group = item(
        MultiplexGroupLabel="RHYTHM",
        WaveformOriginality="ORIGINAL",
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=stored.shape[1],
        SamplingFrequency=f"{rate_hz:.10g}",
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        ChannelDefinitionSequence=[
            item(
                ChannelSourceSequence=[item(CodeMeaning=f"Lead {lead}")],
                ChannelSensitivity="1",
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV", CodeMeaning="microvolt")],
            )
            for lead in leads
        ],
    )
    group.add_new("WaveformPaddingValue", "OW", np.array(-32768, "<i2").tobytes())
    group.add_new("WaveformData", "OW", stored.T.tobytes())
    dataset = item(
        SOPClassUID=uid.GeneralECGWaveformStorage,
        SOPInstanceUID="2.25.1",
        Modality="ECG",
        PatientName=PATIENT,
        WaveformSequence=[group],
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_muse(path, signals, rate_hz, leads):
    """A median beat comes before the rhythm strip, as in a real export."""

    def waveform(kind, stored):
        data = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(row)}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{lead}</LeadID>"
            f"<WaveFormData>\n{base64.encodebytes(row.tobytes()).decode()}</WaveFormData></LeadData>"
            for lead, row in zip(leads, stored, strict=True)
        )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{rate_hz:.10g}</SampleBase>"
            f"<SampleExponent>0</SampleExponent>{data}</Waveform>"
        )

    stored = _microvolts(signals)
    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientDemographics><PatientLastName>{PATIENT}</PatientLastName>"
        f"</PatientDemographics>{waveform('Median', stored[:, :20])}{waveform('Rhythm', stored)}"
        "</RestingECG>"
    )
    return path


def write_aecg(path, signals, rate_hz, leads):
    """No sample is missing."""
    values = {"TIME_ABSOLUTE": f'<increment value="{1 / rate_hz:.10f}" unit="s"/>'}
    for lead, row in zip(leads, _microvolts(signals), strict=True):
        values[f"MDC_ECG_LEAD_{lead.upper()}"] = (
            '<origin value="0" unit="uV"/><scale value="1" unit="uV"/>'
            f"<digits>{' '.join(map(str, row))}</digits>"
        )
    sequences = "".join(
        f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'
        for code, value in values.items()
    )
    path.write_text(
        '<AnnotatedECG xmlns="urn:hl7-org:v3">'
        f"<subjectDemographicPerson><name>{PATIENT}</name></subjectDemographicPerson>"
        '<component><series><code code="RHYTHM"/>'
        f"<component><sequenceSet>{sequences}</sequenceSet></component>"
        "</series></component></AnnotatedECG>"
    )
    return path


def write_matlab(path, signals, rate_hz, leads):
    from scipy.io import savemat

    names = np.array(leads, object)
    savemat(path, {"ecg": signals, "fs": rate_hz, "leads": names, "patient": PATIENT})
    return path


def write_matlab73(path, signals, rate_hz, leads):
    """HDF5 behind MATLAB's header, with arrays transposed and a cell of lead names."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, data, kind):
            file[name] = data
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        def text(name, value):
            return put(name, np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None], "char")

        put("ecg", np.transpose(signals), "double")
        put("fs", [[float(rate_hz)]], "double")
        text("patient", PATIENT)
        names = [[text(f"#refs#/{n}", lead)] for n, lead in enumerate(leads)]
        put("leads", np.array(names, h5py.ref_dtype), "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def write_npy(path, signals, rate_hz, leads):
    """A record array, the one kind of .npy that can hold names and times."""
    times = np.arange(np.shape(signals)[1]) / rate_hz
    np.save(path, np.rec.fromarrays([times, *signals], names=["time", *leads]))
    return path


def write_npz(path, signals, rate_hz, leads):
    np.savez(path, ecg=signals, fs=rate_hz, leads=list(leads), patient=PATIENT)
    return path


def write_hdf5(path, signals, rate_hz, leads):
    import h5py

    with h5py.File(path, "w") as file:
        dataset = file.create_dataset(f"{PATIENT}/ecg", data=signals, compression="gzip")
        dataset.attrs.update(sampling_rate=rate_hz, leads=list(leads), units="mV")
    return path


WRITERS = {
    "wfdb": (".hea", write_wfdb),
    "challenge": (".mat", write_challenge),
    "csv": (".csv", write_text),
    "tsv": (".tsv", write_text),
    "text": (".txt", write_text),
    "watch": (".csv", write_watch),
    "xlsx": (".xlsx", write_xlsx),
    "edf": (".edf", write_edf),
    "bdf": (".bdf", write_edf),
    "dicom": (".dcm", write_dicom),
    "muse": (".xml", write_muse),
    "aecg": (".xml", write_aecg),
    "matlab": (".mat", write_matlab),
    "matlab73": (".mat", write_matlab73),
    "npy": (".npy", write_npy),
    "npz": (".npz", write_npz),
    "hdf5": (".h5", write_hdf5),
}
WITHOUT_NAN = ("edf", "bdf", "aecg")


def write(kind, folder, signals, rate_hz, leads=TWELVE_LEADS):
    """Write `folder/<kind>.<suffix>`, which states its rate and leads, and return its path."""
    suffix, writer = WRITERS[kind]
    return writer(Path(folder) / f"{kind}{suffix}", np.asarray(signals), rate_hz, leads)
