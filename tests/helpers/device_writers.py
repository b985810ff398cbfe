"""Write an ECG as watches, chest straps and laboratory programs export it.

The writers take what those in `ecg_writers` take. One for a single lead writes the first.
"""

import json

import numpy as np
from ecg_writers import PATIENT


def _save(path, lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _rows(columns, separator):
    return [separator.join(f"{value:.10g}" for value in row) for row in np.transpose(columns)]


def write_apple_watch(path, signals, rate_hz, leads, rate="{}ヘルツ", unit="µV", mark="."):
    lines = [
        f"名前,{PATIENT}",
        '生年月日,"2000/01/01"',
        "記録日,2020-01-01 09:00:00 +0900",
        "症状,",
    ]
    lines += ['デバイス,"Watch6,1"', f"サンプルレート,{rate.format(rate_hz)}", "", ""]
    lines += [f"リード,リード{leads[0]}", f"単位,{unit}", ""]
    return _save(path, lines + [f"{value * 1000:.3f}".replace(".", mark) for value in signals[0]])


def write_withings(path, signals, rate_hz, leads):
    """Each row of `signals` is a recording."""
    lines = ["date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name"]
    start = f"2020-01-01T09:00:00+01:00,Electrocardiogram,{rate_hz},{len(signals[0]) // rate_hz},1"
    rows = _rows(np.rint(signals * 1000).T, ",")
    return _save(path, lines + [f'{start},"{row}",,{PATIENT}' for row in rows])


def write_ecglogger(path, signals, rate_hz, leads):
    rows = [
        f"{1577869200 * 10**9 + round(n * 1e9 / rate_hz)},{value}" + ",62,962,note" * (n % 50 == 9)
        for n, value in enumerate(signals[0])
    ]
    return _save(path, ["time,ecg,hr,rr,marker", *rows])


def write_sensor_logger(path, signals, rate_hz, leads):
    """The phone's clock stands still."""
    rows = [
        f"2020-01-01T09:00:00.000;{599616 * 10**12 + round(n * 1e9 / rate_hz)};0.0;{value:.0f}"
        for n, value in enumerate(signals[0] * 1000)
    ]
    return _save(path, ["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", *rows])


def write_serial_monitor(path, signals, rate_hz, leads):
    rows = [
        f"09:00:{n // 10 * 10 / rate_hz:06.3f} -> micros:{n * 1e6 / rate_hz:.0f},ecg:{value:.0f}"
        for n, value in enumerate(signals[0] * 1000)
    ]
    return _save(path, rows)


def observation(signals, rate_hz, leads, **sampled):
    codes = {"I": 131329, "II": 131330, "V1": 131331, "V2": 131332}
    components = [
        {
            "code": {"coding": [{"code": str(codes[lead])}]},
            "valueSampledData": {
                "origin": {"value": 100, "code": "uV"},
                "period": 1000 / rate_hz,
                "factor": 0.5,
                "dimensions": 1,
                "data": " ".join(f"{v * 2000 - 200:.0f}" for v in row).replace("nan", "E"),
                **sampled,
            },
        }
        for lead, row in zip(leads, signals, strict=True)
    ]
    return {
        "resourceType": "Observation",
        "subject": {"display": PATIENT},
        "effectiveDateTime": "2020-01-01T09:00:00Z",
        "component": components,
    }


def write_fhir(path, signals, rate_hz, leads):
    return _save(path, [json.dumps(observation(signals, rate_hz, leads))])


def _plux(signals, rate_hz, leads):
    device = {"device": "biosignalsplux", "sampling rate": rate_hz, "comments": PATIENT}
    sensors, labels = ["EDA", *["ECG"] * len(leads)], [PATIENT, *leads]
    counts = np.rint((np.vstack([signals[0] * 0, signals]) * 1.019 / 3 + 0.5) * 2**16)
    return device | {"resolution": [16] * len(sensors)}, sensors, labels, counts


def write_opensignals(path, signals, rate_hz, leads, **changes):
    device, sensors, labels, counts = _plux(signals, rate_hz, leads)
    device |= {"sensor": sensors, "label": labels, "column": ["nSeq", "DI", *labels], **changes}
    index = np.arange(counts.shape[1])
    header = ["# OpenSignals Text File Format", f"# {json.dumps({'00:07': device})}"]
    rows = _rows([index % 16, index * 0, *counts], "\t")
    return _save(path, [*header, "# EndOfHeader", *(f"{row}\t" for row in rows)])


def write_opensignals_hdf5(path, signals, rate_hz, leads):
    import h5py

    device, sensors, labels, counts = _plux(signals, rate_hz, leads)
    with h5py.File(path, "w") as file:
        file["00:07/raw/nSeq"] = np.arange(counts.shape[1], dtype="u2")[:, None]
        file["00:07"].attrs.update(device)
        for n, (sensor, label, row) in enumerate(zip(sensors, labels, counts, strict=True), 1):
            dataset = file.create_dataset(f"00:07/raw/channel_{n}", data=row[:, None], dtype="u2")
            dataset.attrs.update(sensor=sensor, label=label)
    return path


def write_openbci(path, signals, rate_hz, leads):
    index = np.arange(signals.shape[1])
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(len(leads))), "Accel Channel 0"]
    lines = ["%OpenBCI Raw EXG Data", f"%Sample Rate = {rate_hz} Hz", ", ".join([*names, "Time"])]
    rows = _rows([index % 256, *(signals * 1000), index * 0, index // 9 * 9 / rate_hz], ", ")
    return _save(path, lines + rows)


def labchart_block(signals, rate_hz, leads, start_s=0.0):
    times = np.arange(signals.shape[1]) / rate_hz
    rows = _rows([times, times * 0, *(signals / 1000)], "\t")
    return [
        f"Interval=\t{1 / rate_hz} s",
        f"ExcelDateTime=\t{43831 + start_s / 86400:.16e}\t01/01/20 00:00:00",
        "TimeFormat=\tStartOfBlock",
        "\t".join(["ChannelTitle=", "Channel 1", *leads]),
        "Range=" + "\t2.000 V" * (1 + len(leads)),
        "UnitName=\tL/s" + "\t*" * len(leads),
        *(row + f"\t#* {PATIENT}" * (n % 30 == 0) for n, row in enumerate(rows)),
    ]


def write_labchart(path, signals, rate_hz, leads):
    """Two blocks, with no pause between them."""
    first, second = np.array_split(signals, 2, axis=1)
    later = labchart_block(second, rate_hz, leads, first.shape[1] / rate_hz)
    return _save(path, labchart_block(first, rate_hz, leads) + later)


def write_acqknowledge(path, signals, rate_hz, leads):
    count, minutes = len(leads) + 1, np.arange(signals.shape[1]) / rate_hz / 60
    lines = [f"{PATIENT}.acq", f"{1000 / rate_hz} msec/sample", f"{count} channels", "EDA", "µS"]
    lines += [text for lead in leads for text in (lead, "mV")]
    lines += ["min" + "".join(f"\tCH{n}" for n in range(count)), f"\t{len(minutes)}" * count]
    return _save(path, lines + _rows([minutes, minutes * 0, *signals], "\t"))


def _savemat(path, version="5", **variables):
    from scipy.io import savemat

    savemat(path, variables, format=version)
    return path


def write_atm(path, signals, rate_hz, leads):
    rows = [f"{n}\tECG {lead}\t1000\t24\tmV" for n, lead in enumerate(leads, 2)]
    head = [f"Source: record {PATIENT}", f"Sampling frequency: {rate_hz} Hz"]
    table = ["Row\tSignal\tGain\tBase\tUnits", "1\tABP\t12.8\t-100\tmmHg", *rows]
    _save(path.with_suffix(".info"), head + table)
    counts = np.nan_to_num(np.rint(signals * 1000) + 24, nan=-32768)
    return _savemat(path, "4", val=np.vstack([counts[0], counts]).astype("i2"))


def write_ecg_kit(path, signals, rate_hz, leads):
    count = len(leads) + 1
    header = {"recname": PATIENT, "desc": ["PPG", *leads], "freq": rate_hz, "nsig": count}
    header |= {"gain": [0.2] * count, "adczero": [7] * count, "units": ["uV"] * count}
    return _savemat(path, signal=np.vstack([signals[0], signals]).T * 200 + 7, header=header)


def write_labchart_matlab(path, signals, rate_hz, leads):
    count, samples = signals.shape
    starts = np.arange(count)[:, None] * samples + 1.0
    places = {"datastart": starts, "dataend": starts + samples - 1, "titles": list(leads)}
    units = {"unittext": ["V"], "unittextmap": starts * 0 + 1, "samplerate": starts * 0 + rate_hz}
    return _savemat(path, data=signals.ravel() / 1000, **places, **units)


def write_acqknowledge_matlab(path, signals, rate_hz, leads):
    names = {"labels": list(leads), "units": ["Volts"] * len(leads), "isi_units": "ms"}
    return _savemat(path, data=signals.T / 1000, isi=1000 / rate_hz, **names)


WRITERS = {
    "apple-watch": (".csv", write_apple_watch),
    "withings": (".csv", lambda path, signals, *rest: write_withings(path, signals[:1], *rest)),
    "ecglogger": (".csv", write_ecglogger),
    "sensor-logger": (".txt", write_sensor_logger),
    "serial-monitor": (".log", write_serial_monitor),
    "fhir": (".json", write_fhir),
    "opensignals": (".txt", write_opensignals),
    "opensignals-hdf5": (".h5", write_opensignals_hdf5),
    "openbci": (".txt", write_openbci),
    "labchart": (".txt", write_labchart),
    "labchart-matlab": (".mat", write_labchart_matlab),
    "acqknowledge": (".txt", write_acqknowledge),
    "acqknowledge-matlab": (".mat", write_acqknowledge_matlab),
    "atm": (".mat", write_atm),
    "ecg-kit": (".mat", write_ecg_kit),
}
