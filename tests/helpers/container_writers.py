"""Write an ECG as more carts do, as pandas does, and inside archives. See `ecg_writers`."""

import base64
import gzip
import io
import json
import pickle
import zipfile

import numpy as np
from ecg_writers import PATIENT, table_rows, write_dicom, write_text, write_wfdb
from pdf_writers import write_strip

LEAD_CODES = {"I": 1, "II": 2, "III": 61, "aVR": 62, "aVL": 63, "aVF": 64}
LEAD_CODES |= {f"V{n}": n + 2 for n in range(1, 7)}


def _microvolts(signals):
    return np.nan_to_num(np.rint(np.asarray(signals) * 1000), nan=-32768).astype("<i2")


def _listed(values):
    lines = np.array_split(np.ravel(values), 1 + np.size(values) // 40)
    return ",\r\n\t\t".join(",".join(map(str, line)) for line in lines)


def write_cardiosoft(path, signals, rate_hz, leads, parts=("strip", "disclosure")):
    """Steps of 0.5 µV. The full disclosure of a resting ECG is written upside down."""
    stored = 2 * _microvolts(signals)
    settings = (
        f'<SampleRate units="Hz">{rate_hz}</SampleRate>'
        '<Resolution units="uVperLsb">0.5</Resolution>'
    )

    def waveforms(rows):
        pairs = zip(leads, rows, strict=True)
        return "".join(f'<WaveformData lead="{a}">{_listed(b)}</WaveformData>' for a, b in pairs)

    seconds = [stored[:, at : at + rate_hz].ravel() for at in range(0, stored.shape[1], rate_hz)]
    disclosure = np.concatenate(seconds) * (-1 if "strip" in parts else 1)
    texts = {
        "strip": f"<StripData>{settings}<ChannelSampleCountTotal>{stored.shape[1]}"
        f"</ChannelSampleCountTotal>{waveforms(stored)}</StripData>",
        "stages": f"<StripData>{settings}<Strip>{waveforms(stored[:, :99])}</Strip></StripData>",
        "disclosure": f"<FullDisclosure>{settings}<LeadOrder>{','.join(leads)}</LeadOrder>"
        "<FullDisclosureData><SampleCountTotal>7</SampleCountTotal>"
        f"{_listed(disclosure)},</FullDisclosureData></FullDisclosure>",
    }
    path.write_text(
        '<?xml version="1.0" encoding="ISO8859-1" ?>\n'
        f"<CardiologyXML><PatientInfo><Name>{PATIENT} Müller</Name></PatientInfo>"
        f"<RestingECGMeasurements><MedianSamples>{settings}{waveforms(stored[:, :20])}"
        f"</MedianSamples></RestingECGMeasurements>"
        f"{''.join(map(texts.get, parts))}</CardiologyXML>",
        "latin-1",
    )
    return path


def write_mortara(path, signals, rate_hz, leads):
    def channels(tag, stored):
        return "".join(
            f'<{tag} OFFSET="0" BITS="16" FORMAT="SIGNED" UNITS_PER_MV="2000" NAME="{lead}" '
            f'DURATION="{len(row)}" SAMPLE_FREQ="{rate_hz}" ENCODING="BASE64" '
            f'DATA="{base64.b64encode(row.tobytes()).decode()}"/>\n'
            for lead, row in zip(leads, stored, strict=True)
        )

    stored = 2 * _microvolts(signals)
    path.write_text(
        f'<?xml version="1.0"?>\n<ECG ACQUISITION_TIME="20200101"><SUBJECT LAST_NAME="{PATIENT}"/>'
        f"<TYPICAL_CYCLE>{channels('TYPICAL_CYCLE_CHANNEL', stored[:, :20])}</TYPICAL_CYCLE>"
        f"{channels('CHANNEL', stored)}</ECG>"
    )
    return path


def mfer_tag(tag, value, channel=None):
    length = bytes([len(value)]) if len(value) < 128 else b"\x84" + len(value).to_bytes(4)
    return bytes([tag] if channel is None else [tag, channel]) + length + value


def mfer_frame(signals, rate_hz, leads, order="little", block=10, open_length=False):
    """The leads, then a pressure at half their rate. The byte order is set first."""

    def whole(value, size=2):
        return value.to_bytes(size, order, signed=True)

    def of_channel(number, tags):
        return (
            bytes([0x3F, number, 0x80]) + tags + bytes(2)
            if open_length
            else mfer_tag(0x3F, tags, number)
        )

    stored = _microvolts(signals).astype("<i2" if order == "little" else ">i2")
    blocks = stored.reshape(len(leads), -1, block).transpose(1, 0, 2)
    data = b"".join(sequence.tobytes() + b"\x50" * (block // 2) for sequence in blocks)
    pressure = mfer_tag(9, whole(143)) + mfer_tag(0x0A, b"\3") + mfer_tag(4, whole(block // 2))
    pressure += mfer_tag(0x0B, b"\0\0" + whole(rate_hz // 2)) + mfer_tag(0x0C, b"\1\0\1")
    tags = [
        mfer_tag(1, bytes([order == "little"])),
        mfer_tag(0x0B, b"\1\xfa" + whole(10**6 // rate_hz, 4)),
        mfer_tag(0x0C, b"\0\xf7" + whole(1000)),
        mfer_tag(0x12, whole(-32768)),
        mfer_tag(4, whole(block, 4)),
        mfer_tag(5, whole(len(leads) + 1)),
        mfer_tag(6, whole(len(blocks))),
        *(of_channel(n, mfer_tag(9, whole(LEAD_CODES[lead]))) for n, lead in enumerate(leads)),
        of_channel(len(leads), pressure),
    ]
    return b"".join(tags) + mfer_tag(0x1E, data)


def write_mfer(path, signals, rate_hz, leads, more=b"", **options):
    preamble = mfer_tag(0x40, b"MFR Standard 12 leads ECG".ljust(32))
    frame = mfer_frame(signals, rate_hz, leads, **options)
    path.write_bytes(preamble + mfer_tag(0x81, PATIENT.encode()) + frame + more + b"\x80")
    return path


def write_bare_dicom(path, signals, rate_hz, leads, implicit=True):
    """Without the preamble and, if `implicit`, without the meta information too."""
    import pydicom

    dataset = pydicom.dcmread(write_dicom(path, signals, rate_hz, leads))
    if implicit:
        dataset.preamble, dataset.file_meta = None, pydicom.FileMetaDataset()
        dataset.save_as(path, implicit_vr=True, little_endian=True)
    else:
        path.write_bytes(path.read_bytes()[132:])
    return path


def write_pdf_in_dicom(path, signals, rate_hz, leads):
    import pydicom

    report = write_strip(path, signals, rate_hz, leads).read_bytes()
    dataset = pydicom.dcmread(write_dicom(path, signals, rate_hz, leads))
    del dataset.WaveformSequence
    dataset.EncapsulatedDocument = report + bytes(len(report) % 2)
    dataset.save_as(path)
    return path


def save_parquet(path, columns, **options):
    from arro3.core import Array, Table
    from arro3.io import write_parquet

    arrays = {k: v if isinstance(v, Array) else Array.from_numpy(v) for k, v in columns.items()}
    write_parquet(Table.from_pydict(arrays), path, **options)
    return path


def write_parquet(path, signals, rate_hz, leads):
    """As from pandas: NaN is null, and the index of dates comes last."""
    from arro3.core import Array, DataType

    count = signals.shape[1]
    columns = {
        lead: Array([None if np.isnan(value) else value for value in row], DataType.float64())
        for lead, row in zip(leads, signals, strict=True)
    }
    stamps = Array.from_numpy(17 * 10**14 + np.arange(count) * 10**6 // rate_hz)
    columns["patient"] = Array([PATIENT] * count, DataType.string())
    columns["__index_level_0__"] = stamps.cast(DataType.timestamp("us"))
    return save_parquet(path, columns)


def write_pandas_fixed(path, signals, rate_hz, leads):
    """The layout of `to_hdf`, with an index of durations and a column of pickled text."""
    import h5py

    with h5py.File(path, "w") as file:
        group = file.create_group("df")
        group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=2)
        group["axis0"] = np.array([*leads, "patient"], "S")
        group["axis1"] = np.arange(signals.shape[1]) * 10**9 // rate_hz
        group["axis1"].attrs.update(kind=np.bytes_("timedelta64"), name=np.bytes_("N."))
        group["block0_items"] = np.array(["patient"], "S")
        text = group.create_dataset("block0_values", (1,), h5py.vlen_dtype("u1"))
        text[0] = np.frombuffer(pickle.dumps([PATIENT]), "u1")
        group["block1_items"] = np.array(leads[::-1], "S")
        group["block1_values"] = signals[::-1].T
    return path


def write_pandas_table(path, signals, rate_hz, leads, info=None):
    """The layout of `to_hdf(format="table")`, which keeps its names in pickles."""
    import h5py

    def pickled(value):
        return np.bytes_(pickle.dumps(value, 0))

    records = np.zeros(signals.shape[1], [("index", "f8"), ("values_block_0", "f8", (len(leads),))])
    records["index"], records["values_block_0"] = np.arange(len(records)) / rate_hz, signals.T
    with h5py.File(path, "w") as file:
        group = file.create_group("df")
        group.attrs["pandas_type"] = np.bytes_("frame_table")
        group.attrs["info"] = pickled({"index": {"index_name": "time", "freq": info}})
        group.attrs["non_index_axes"] = pickled([(1, list(leads))])
        group["table"] = records
        group["table"].attrs["values_block_0_kind"] = pickled(list(leads))
    return path


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def write_zip(path, signals, rate_hz, leads):
    """A WFDB record in a folder, with what macOS adds."""
    header = write_wfdb(path.with_name("packed.hea"), signals, rate_hz, leads)
    parts = [header, header.with_suffix(".dat")]
    files = {f"ward/{part.name}": part.read_bytes() for part in parts}
    for part in parts:
        part.unlink()
    path.write_bytes(zipped(files | {"__MACOSX/ward/._packed.hea": "x"}))
    return path


def write_gzip(path, signals, rate_hz, leads):
    plain = write_text(path.with_suffix(""), signals, rate_hz, leads)
    path.write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    return path


def write_bids(path, signals, rate_hz, leads, **facts):
    rows = table_rows(signals * 1000, None, leads)[1:]
    text = "".join("\t".join(["0.5", *row]).replace("nan", "n/a") + "\n" for row in rows)
    path.write_bytes(gzip.compress(text.encode()))
    sidecar = {"SamplingFrequency": rate_hz, "StartTime": 0, "Columns": ["respiratory", *leads]}
    sidecar |= {lead: {"Units": "uV"} for lead in leads} | facts
    path.with_name(path.name.replace(".tsv.gz", ".json")).write_text(json.dumps(sidecar))
    return path


def write_own_edf(path, signals, rate_hz, leads):
    """What `ecgfuse convert` writes for a recording with a gap, for the fuzzer."""
    from ecgfuse import Recording
    from ecgfuse.formats import Source
    from ecgfuse.formats.writers import write

    signals = np.where(np.arange(signals.shape[1]) % 50 < 5, np.nan, signals)
    write(Source.of(Recording(signals, rate_hz, leads)), path)
    return path


EXACT = {
    "cardiosoft": (".xml", write_cardiosoft),
    "mortara": (".xml", write_mortara),
    "mfer": (".mwf", write_mfer),
    "bare-dicom": ("", write_bare_dicom),
    "parquet": (".parquet", write_parquet),
    "pandas-fixed": (".h5", write_pandas_fixed),
    "pandas-table": (".h5", write_pandas_table),
    "zip": (".zip", write_zip),
    "gzip": (".csv.gz", write_gzip),
    "bids": ("_physio.tsv.gz", write_bids),
}
WRITERS = EXACT | {
    "cardiosoft-exercise": (
        ".xml",
        lambda path, signals, rate_hz, leads: write_cardiosoft(
            path, np.tile(signals, 9)[:, :rate_hz], rate_hz, leads, ("stages", "disclosure")
        ),
    ),
    "pdf-in-dicom": (".dcm", write_pdf_in_dicom),
    "own-edf": (".edf", write_own_edf),
}
