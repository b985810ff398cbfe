"""Write ECG reports as vector PDFs. Places are in millimetres from the page's lower left corner."""

import zlib

import numpy as np
from ecg_writers import PATIENT, TWELVE_LEADS

SCALE = "25 mm/s, 10 mm/mV"
_POINTS = 72 / 25.4

# The second font's codes are 31 below its letters', which only its ToUnicode map tells.
_FONTS = (
    "/Font << /Plain << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> "
    "/Coded << /Type /Font /Subtype /Type0 /Encoding /Identity-H /ToUnicode 3 0 R "
    "/DescendantFonts [<< /Subtype /CIDFontType2 /W [1 [280] 2 95 550] >>] >> >>"
)
_UNICODE = (
    "1 beginbfchar <0001> <0020> endbfchar "
    "2 beginbfrange <0002> <0003> [<0021> <0022>] <0004> <005F> <0023> endbfrange"
)
PICTURE = "q 20 0 0 8 5 200 cm BI /W 2 /H 1 /BPC 8 /CS /G ID (\\ EI Q\n"
_LOGO = (
    "250 200 m 252 206 256 206 258 200 c 254 197 l h B 270 190 m 270 198 l 275 198 l 275 190 l s\n"
)


def line(x, y, piece=None):
    """One stroke, or strokes of `piece` steps that share their ends."""
    points = [f"{a:.4f} {b:.4f}" for a, b in zip(x, y, strict=True)]
    piece = piece or len(points)
    parts = (points[at : at + piece + 1] for at in range(0, len(points) - 1, piece))
    return "".join(f"{part[0]} m {' l '.join(part[1:])} l S\n" for part in parts)


def text(x, y, words, coded=False):
    if not coded:
        return f"BT /Plain 3 Tf {x} {y} Td [({words[:1]}) 8 ({words[1:]})] TJ ET\n"
    glyphs = "".join(f"<{ord(letter) - 31:04x}> Tj .55 0 Td " for letter in words)
    return f"BT /Coded 1 Tf 3 0 0 3 {x} {y} Tm {glyphs}ET\n"


def pulse(x, y, height=10, width=5):
    return line(
        x + np.array([0, 1, 1, 1 + width, 1 + width, 2 + width]),
        y + height * np.array([0, 0, 1, 1, 0, 0]),
    )


def grid(step=5):
    rules = [line([x, x], [10, 190]) for x in range(5, 291, step)]
    rules += [line([5, 290], [y, y]) for y in range(10, 191, step)]
    return f"q 1 .7 .7 RG .05 w {''.join(rules)}Q\n"


def trace(x, y, signal, rate_hz, speed=25, gain=10, piece=None):
    return line(x + np.arange(len(signal)) * speed / rate_hz, y + gain * signal, piece)


def cart_page(
    signals, rate_hz, leads=TWELVE_LEADS, columns=1, strips=(), scale=SCALE, labels=True,
    pulse_mm=10, speed=25, gains=(10, 10), coded=False, piece=None,
):  # fmt: skip
    """The leads in columns that follow each other in time, over the rhythm `strips`."""
    height, samples = len(leads) // columns, len(signals[0]) // columns
    levels = 190 - (np.arange(height + len(strips)) + 0.6) * min(40, 176 / (height + len(strips)))
    page = PICTURE + _LOGO + grid() + text(30, 200, PATIENT, coded) + text(9, 4, scale, coded)
    page += text(150, 200, "Q wave in", coded) + text(180, 200, "III", coded) + ".2 w\n"
    cells = [(n, n % height, n // height * samples, samples) for n in range(len(leads))]
    cells += [(leads.index(lead), height + n, 0, len(signals[0])) for n, lead in enumerate(strips)]
    for n, row, start, count in cells:
        x, gain = 20 + start * speed / rate_hz, gains[leads[n].startswith("V")]
        page += pulse(10, levels[row], pulse_mm, speed / 5) if pulse_mm and not start else ""
        page += trace(
            x, levels[row], signals[n][start : start + count], rate_hz, speed, gain, piece
        )
        if labels is True or (labels == "columns" and row < height):
            page += text(x + 2, levels[row] + 6, leads[n], coded)
    return page


def strip_pages(signals, rate_hz, leads, caption="Kardia " + SCALE, rows=4, row_s=8, shared=0):
    """Rows of one lead, or pages of several, after a pulse. Rows repeat `shared` points."""
    width, lead_in = round(row_s * rate_hz), round(0.4 * rate_hz)
    rows = max(rows // len(leads), 1)
    pages = []
    for n, start in enumerate(range(-lead_in, len(signals[0]), width)):
        if not n % rows:
            pages.append(text(30, 200, PATIENT) + text(9, 4, caption) + grid(1) + ".2 w\n")
        for row, (lead, signal) in enumerate(zip(leads, signals, strict=True)):
            y, x = 170 - 30 * (n % rows * len(leads) + row), 20 + 10 * (start < 0)
            pages[-1] += line([20, 20 + 25 * row_s], [y, y]) + (pulse(22, y) if start < 0 else "")
            pages[-1] += trace(
                x, y, signal[max(start, 0) : start + width + shared], rate_hz, piece=127
            )
            pages[-1] += text(21, y - 9, lead) if len(leads) > 1 else ""
    return pages


def write_pages(path, pages, size=1.0, turned=False, forms=0, packed=True):
    """`size` scales the drawing, and each page is drawn from within `forms` nested forms."""
    objects = ["<< /Type /Catalog /Pages 2 0 R >>", ""]

    def add(body):
        objects.append(body)
        return f"{len(objects)} 0 R"

    def stream(content, keys=""):
        data = zlib.compress(content.encode(), 1).decode("latin-1") if packed else content
        keys += " /Filter /FlateDecode" * packed
        return add(f"<< {keys} /Length {len(data)} >>\nstream\n{data}\nendstream")

    stream(_UNICODE)
    kids, unit, paper = [], size * _POINTS, np.array([297, 210]) * _POINTS * max(size, 1)
    matrix = f"0 {unit} {-unit} 0 {paper[1]} 0" if turned else f"{unit} 0 0 {unit} 0 0"
    for content in pages:
        resources = f"/Resources << {_FONTS} >>"
        for _ in range(forms):
            keys = f"/Subtype /Form /BBox [0 0 297 210] /Matrix [2 0 0 2 0 0] {resources}"
            resources = f"/Resources << /XObject << /Inner {stream(content, keys)} >> >>"
            content = "q .5 0 0 .5 0 0 cm /Inner Do Q"
        box = "{:.2f} {:.2f}".format(*paper[:: -1 if turned else 1])
        keys = f"/MediaBox [0 0 {box}] {resources} /Contents {stream(f'{matrix} cm {content}')}"
        kids.append(add(f"<< /Type /Page /Parent 2 0 R {keys} >>"))
    objects[1] = f"<< /Type /Pages /Count {len(kids)} /Kids [{' '.join(kids)}] >>"
    data, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(data):010} 00000 n \n"
        data += f"{number} 0 obj\n{body}\nendobj\n"
    trailer = (
        f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(data)}\n%%EOF\n"
    )
    path.write_bytes((data + table + trailer).encode("latin-1"))
    return path


def write_cart(path, signals, rate_hz, leads):
    """A small page that is not compressed, so that damage reaches the drawing."""
    page = cart_page(np.tile(signals, 4), 100, leads, strips=leads[:1], coded=True)
    return write_pages(path, [page], turned=True, forms=1, packed=False)


def write_strip(path, signals, rate_hz, leads):
    pages = strip_pages(np.tile(signals[:1], 8), 100, leads[:1], rows=2, row_s=2)
    return write_pages(path, [page.replace(grid(1), "") for page in pages], packed=False)


WRITERS = {"pdf-cart": (".pdf", write_cart), "pdf-strip": (".pdf", write_strip)}
