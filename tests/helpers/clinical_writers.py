"""Write an ECG as carts, Holter recorders and acquisition systems do.

The writers take the arguments of those in `ecg_writers`, and keep whole microvolts.
"""

import base64
import binascii
import struct
import wave
import zlib

import numpy as np
from ecg_writers import PATIENT, TWELVE_LEADS

_SCP_CODES = dict(zip(TWELVE_LEADS, (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), strict=True))


def _counts(signals, per_mv=1000):
    return np.rint(np.asarray(signals) * per_mv).astype("<i2")


def _packed(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def _signed(value, width):
    return f"{int(value) % 2**width:0{width}b}"


def _default_huffman(values):
    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + ("" if not value else "0" if value > 0 else "1")
        return "1" * 9 + ("0" + _signed(value, 8) if abs(value) < 128 else "1" + _signed(value, 16))

    return _packed("".join(map(code, values.tolist())))


def _custom_huffman(values):
    """Table 1 has 0 for zero, 10 for a switch, and 11 before a byte. Table 2 has 16 bits."""
    codes = (
        "0" if not v else "11" + _signed(v, 8) if abs(v) < 128 else f"100{_signed(v, 16)}1"
        for v in values.tolist()
    )
    return _packed("".join(codes))


_CUSTOM_TABLES = struct.pack("<H", 2) + b"".join(
    struct.pack("<H", len(table)) + b"".join(struct.pack("<BBBhI", *code) for code in table)
    for table in (
        [(1, 1, 1, 0, 0), (2, 2, 0, 2, 0b01), (2, 10, 1, 0, 0b11)],
        [(1, 17, 1, 0, 0), (1, 1, 0, 1, 1)],
    )
)
_CODINGS = {
    None: (None, lambda values: values.astype("<i2").tobytes()),
    "default": (struct.pack("<H", 19999), _default_huffman),
    "custom": (_CUSTOM_TABLES, _custom_huffman),
}


def _with_crc(block):
    return struct.pack("<H", binascii.crc_hqx(block, 0xFFFF)) + block


def write_scp(
    path, signals, rate_hz, leads, huffman="default", order=2, beats=(), factor=1, version=20,
    starts=None, checksums=True,
):  # fmt: skip
    """The 40 samples around the first of `beats` are the reference, in half the rhythm's unit.

    All but the last beat have it subtracted. Outside those 40 samples, `factor` are averaged.
    """
    table, encode = _CODINGS[huffman]
    stored, step_us = _counts(signals).astype(int), round(1e6 / rate_hz)
    seal = _with_crc if checksums else lambda block: bytes(2) + block
    starts = starts or [1] * len(leads)

    def waveform(rows, unit_nv, step_us, flag):
        rows = [encode(np.r_[row[:order], np.diff(row, order)]) for row in rows]
        sizes = struct.pack(f"<{len(rows)}H", *map(len, rows))
        return struct.pack("<HHBB", unit_nv, step_us, order, flag) + sizes + b"".join(rows)

    name = PATIENT.encode() + b"\0"
    bodies = {1: struct.pack("<BH", 0, len(name)) + name + b"\xff\0\0", 2: table}
    bodies[3] = bytes([len(leads), 4 | bool(beats)]) + b"".join(
        struct.pack("<IIB", start, start + stored.shape[1] - 1, _SCP_CODES.get(lead, 0))
        for lead, start in zip(leads, starts, strict=True)
    )
    if beats:
        reference = stored[:, beats[0] - 20 : beats[0] + 20].copy()
        for at in beats[:-1]:
            stored[:, at - 20 : at + 20] -= reference
        bodies[4] = struct.pack("<3H", 40 * step_us // 1000, 21, len(beats))
        for at in beats:
            bodies[4] += struct.pack("<H3I", at == beats[-1], at - 19, at + 1, at + 20)
        bodies[4] += b"".join(struct.pack("<2I", at - 19, at + 20) for at in beats)
        bodies[5] = waveform(2 * reference, 500, step_us, 0)
        parts = np.split(stored, [at + side for at in beats for side in (-20, 20)], axis=1)
        parts[::2] = [part.reshape(len(leads), -1, factor).mean(2) for part in parts[::2]]
        stored = np.rint(np.hstack(parts)).astype(int)
    flag = factor > 1
    if version >= 30 and huffman == "default":
        bodies[2], flag = None, 2
    bodies[6] = waveform(stored, 1000, step_us * factor, flag)

    def section(number, body):
        body += bytes(len(body) % 2)
        reserved = bytes(6) if number else b"SCPECG"
        return seal(
            struct.pack("<HIBB", number, 16 + len(body), version, version) + reserved + body
        )

    pointers, content = struct.pack("<HII", 0, 136, 7), b""
    for number in range(1, 12):
        block = section(number, bodies[number]) if bodies.get(number) else b""
        pointers += struct.pack("<HII", number, len(block), (143 + len(content)) * bool(block))
        content += block
    path.write_bytes(seal(struct.pack("<I", 142 + len(content)) + section(0, pointers) + content))
    return path


def write_ishne(path, signals, rate_hz, leads, comment=b"Holter"):
    header, stored = bytearray(b"ISHNE1.0".ljust(522, b"\0")), _counts(signals)
    struct.pack_into("<4i", header, 10, len(comment), stored.shape[1], 522, 522 + len(comment))
    struct.pack_into("40s", header, 68, PATIENT.encode())
    absent = [-9] * (12 - len(leads))
    codes = [5 + TWELVE_LEADS.index(lead) if lead in TWELVE_LEADS else 0 for lead in leads]
    struct.pack_into("<13h", header, 156, len(leads), *codes, *absent)
    struct.pack_into("<12h", header, 206, *[1000] * len(leads), *absent)
    struct.pack_into("<h", header, 272, round(rate_hz))
    path.write_bytes(header + comment + stored.T.tobytes())
    return path


def write_kardia(path, signals, rate_hz, leads):
    """An average beat comes first, and the format last."""
    stored = _counts(signals, 2000)
    blocks = {"info": PATIENT.encode().ljust(264, b"\0"), "avg ": stored[0, :9].tobytes()}
    for lead, row in zip(leads, stored, strict=True):
        blocks["ecg" + " 23456789abc"[TWELVE_LEADS.index(lead)]] = row.tobytes()
    blocks["fmt "] = struct.pack("<BHHBH", 1, round(rate_hz), 500, 2, 0)
    data = b"ALIVE\0\0\0" + struct.pack("<I", 4)
    for name, body in blocks.items():
        block = name.encode() + struct.pack("<I", len(body)) + body
        data += block + struct.pack("<I", sum(block))
    path.write_bytes(data)
    return path


def write_bard(path, signals, rate_hz, leads):
    """An intracardiac channel comes first."""
    stored = _counts([-signals[0], *signals], 32768 / 8.192)
    lines = ["[Header]", "File Type: 1", f"Patient: {PATIENT}", f"Channels exported: {len(stored)}"]
    lines += [f"Samples per channel: {stored.shape[1]}", f"Sample Rate: {rate_hz:g}Hz"]
    for n, label in enumerate(["HIS d", *leads], 1):
        lines += [f"Channel #:{n:4}", f"Label: {label}", "Range: 8.192mv ", "Low: .5Hz"]
        lines += [f"Sample rate: {rate_hz:g}Hz", "Scale: -7"]
    lines += ["", "[Data]", *(",".join(map(str, row)) for row in stored.T), ""]
    path.write_bytes("\r\n".join(lines).encode())
    return path


def write_biopac(path, signals, rate_hz, leads, revision=132, compressed=False):
    """The clock ticks twice a sample. A slower belt in floats and a faster EMG come first."""
    late, samples = revision > 60, len(signals[0])
    order = ">" if late else "<"
    channels = [("RSP", "Volts", 6, np.arange(samples // 3, dtype="<f8"))]
    channels += [("EMG", "mV", 1, np.arange(2 * samples - 1, dtype="<i2"))]
    channels += [
        (lead, "mV", 2, _counts(row - 1)) for lead, row in zip(leads, signals, strict=True)
    ]
    data = bytearray(2414)
    struct.pack_into(f"{order}2Ih4xd", data, 2, revision, len(data), len(channels), 500 / rate_hz)
    struct.pack_into(f"{order}i", data, 972 if late else 1936, compressed)
    if revision >= 124:
        struct.pack_into(">h", data, 2398, 1)
        data += struct.pack(">i36x", 40)
    for label, unit, divider, row in channels:
        header = bytearray(262)
        struct.pack_into(f"{order}i2x40s", header, 0, len(header), label.encode())
        struct.pack_into(f"{order}20sidd", header, 68, unit.encode(), len(row), 1e-3, 1)
        struct.pack_into(f"{order}h", header, 152 if late else 250, divider)
        data += header
    data += struct.pack(">i4x", 8) if late else struct.pack("<h6x", 8)
    for *_, row in channels:
        data += struct.pack(f"{order}2h", row.itemsize, 2 if row.itemsize == 2 else 1)
    for tick in range(0 if compressed else 2 * samples):
        for _, _, divider, row in channels:
            if not tick % divider and tick // divider < len(row):
                data += struct.pack(order + row.dtype.char, row[tick // divider])
    data += f"Journal of {PATIENT}".encode()
    for label, unit, _, row in channels if compressed else ():
        stream = zlib.compress(row.tobytes())
        data += struct.pack(f"{order}44x4i", len(label), len(unit), row.nbytes, len(stream))
        data += (label + unit).encode() + stream
    path.write_bytes(data)
    return path


def write_wav(path, signals, rate_hz, leads, width=2):
    counts = np.rint(np.transpose(signals) * 2 ** (8 * width - 3)).astype("<i4", order="C")
    counts += 128 * (width == 1)
    with wave.open(str(path), "wb") as file:
        file.setparams((len(signals), width, round(rate_hz), 0, "NONE", ""))
        file.writeframes(counts.reshape(-1, 1).view("u1")[:, :width].tobytes())
    return path


def _lzw(data):
    strings, codes, run = {bytes([n]): n for n in range(256)}, [], b""
    for byte in (data[n : n + 1] for n in range(len(data))):
        if run + byte not in strings:
            codes.append(strings[run])
            if len(strings) < 1023:
                strings[run + byte] = len(strings)
            run = b""
        run += byte
    return _packed("".join(f"{code:010b}" for code in [*codes, strings[run], 1023]))


def _xli(row):
    errors = -np.diff(row, 2)
    words = np.r_[row[:2], errors[1:] + 64, 0].astype(">i2")
    packed = _lzw(words.view("u1").reshape(-1, 2).T.tobytes())
    return struct.pack("<Ihh", len(packed), 1, errors[0]) + packed


def write_philips(path, signals, rate_hz, leads, version="1.04", coding="XLI", residuals=True):
    stored = _counts(signals).astype(int)
    if residuals and tuple(leads[:6]) == TWELVE_LEADS[:6]:
        one, two, three = stored[:3].copy()
        expected = [two - one, -((one + two) // 2), (one - three) // 2, (two + three) // 2]
        stored[2:6] = expected - stored[2:6]
    text = " ".join(map(str, stored.ravel()))
    if coding == "XLI":
        text = base64.encodebytes(b"".join(map(_xli, [*stored, 0 * stored[0]]))).decode()
    elif coding == "Base64":
        text = base64.encodebytes(stored.astype("<i2").tobytes()).decode()
    facts = f'dataencoding="{"Plain" if coding == "Plain" else "Base64"}" '
    facts += f'durationperchannel="{1000 * stored.shape[1] / rate_hz:g}" '
    if version == "1.03":
        facts += f'compressflag="{coding == "XLI"}" compressmethod="XLI"'
    else:
        facts += f'numberofleads="{len(leads)}" leadlabels="{" ".join(leads)}" resolution="1" '
        facts += f'samplespersecond="{rate_hz:g}"' + ' compression="XLI"' * (coding == "XLI")
    encoding = "utf-8" if version == "1.03" else "utf-16"
    path.write_text(
        f'<?xml version="1.0" encoding="{encoding}"?>'
        '<restingecgdata xmlns="http://www3.medical.philips.com">'
        f"<documentinfo><documentversion>{version}</documentversion></documentinfo>"
        f"<dataacquisition><signalcharacteristics><samplingrate>{rate_hz:g}</samplingrate>"
        "<signalresolution>1</signalresolution><acquisitiontype>STD-12</acquisitiontype>"
        f"<numberchannelsallocated>{len(leads)}</numberchannelsallocated>"
        f"</signalcharacteristics></dataacquisition><patient><name>{PATIENT}</name></patient>"
        f"<waveforms><parsedwaveforms {facts}>{text}</parsedwaveforms></waveforms>"
        "</restingecgdata>",
        encoding,
    )
    return path


def _variant(writer, **options):
    return lambda *arguments: writer(*arguments, **options)


WRITERS = {
    "scp": (".scp", write_scp),
    "scp-plain": (".scp", _variant(write_scp, huffman=None, order=0, version=13)),
    "scp-reference": (".scp", _variant(write_scp, huffman="custom", order=1, beats=(28,))),
    # Checksums would stop the fuzzer's damage before it reached the decoder.
    "scp-unchecked": (
        ".scp",
        _variant(write_scp, huffman="custom", beats=(28,), factor=4, checksums=False),
    ),
    "ishne": (".ecg", write_ishne),
    "kardia": (".atc", write_kardia),
    "bard": (".txt", write_bard),
    "biopac": (".acq", write_biopac),
    "biopac-compressed": (".acq", _variant(write_biopac, revision=42, compressed=True)),
    "philips": (".xml", write_philips),
    "wav": (".wav", write_wav),
}
