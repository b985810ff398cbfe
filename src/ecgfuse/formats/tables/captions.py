"""What the words above a table say: column names, units, the rate and the lead.

Nothing else is taken from those rows, since they often hold a patient's name.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import is_standard, is_unnamed
from ecgfuse.formats.tables.numerals import number
from ecgfuse.formats.units import millivolts_per

_SECONDS = {
    spelling: size
    for size, spellings in (
        (60.0, "min minutes"),
        (1.0, "s sec secs second seconds sek sekunden"),
        (1e-3, "ms msec millis millisec millisecond milliseconds"),
        (1e-6, "us µs μs usec micros microseconds"),
        (1e-9, "ns nanoseconds"),
    )
    for spelling in spellings.split()
}
_TIME = re.compile(r"t$|.*(time|elapsed|zeit|temps|tiempo|tempo|clock)", re.I)
_INDEX = re.compile(
    r"(index|idx|n|nr|no|#|id|row|frame|counter|unnamed: ?0|samples?([ _]?(#|n\w*|id|index))?)\.?",
    re.I,
)
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_BRACKETED = re.compile(r"(.*?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?)(?:[ _]in)?[\s_/,.-]+([^\W_]+)")
_CAMEL = re.compile(r"(\w*[a-z])(Ms|Millis|Us|Micros|Ns|Sec|Seconds|Mv|Uv)")
_LEAD_CODE = re.compile(r"[A-Z]{1,3}|[A-Za-z]{1,4}[ _-]?\d\d?")
_LEAD_KEY = re.compile(r"(leads?|channel|ableitung|d[eé]riva\w+):?", re.I)
_KEY = re.compile(r".*(name|patient|subject|\bid|device|unit|einheit|unidad).*|.*[:=]", re.I)

_RATE_WORDS = (
    r"sampl\w*[ _]?(?:rate|freq\w*)|abtast\w+|messrate|échantillonnage|muestreo|campionamento"
    r"|(?<![a-z])(?:fs|sfreq|srate)(?![a-z])|^(?:rate|freq(?:uency)?|sr|hz)(?![a-z])"
)
# `curr_sample_rate` is the rate of the stored ECG, whereas `org_sample_rate` or `resp_fs` is not.
_OF_THIS_SIGNAL = re.compile(
    r"^(?:curr(?:ent)?|actual|e[ck]g|sig(?:nal)?|data|wave(?:form)?)[ _.]?|[ _.]e[ck]g$", re.I
)
_COUNTS = re.compile(r"adc|raw|count|lsb", re.I)
_FIGURE = r"(\d{1,6}(?:[.,]\d+)?)"
_RATES = (
    re.compile(rf"(?:{_RATE_WORDS})[\W_]*(?:in\W+)?(k?hz)?\W*{_FIGURE}\s*([a-z]*)", re.I),
    # A bare figure in Hz may be a filter's edge. Watches, in any language, spell out "hertz".
    re.compile(rf"(?:sampled at|sampling\W|@)()\s*{_FIGURE}\s*(k?hz)", re.I),
    re.compile(rf"^(?!.*(?:filt|pass|notch))()\D*{_FIGURE}\s*(hertz|samples/s|sps)", re.I),
)
_INTERVAL = re.compile(
    rf"sampl\w*[ _]?(?:interval|period)\W*(?:(\w?s)\W+)?{_FIGURE}\s*([^\W\d]*)", re.I
)
_UNIT_NOTE = re.compile(
    r"(?:^[^\d/]*?[^\d\s/]\s*[:=\t]|\bunits?\b|\bin\b|[(\[])\s*([^\W\d]+)(?![\w/])"
)
_LEAD_NOTE = re.compile(r"\b(?:lead|channel|ableitung|d[eé]riva\w+)(?=[\s:=,]+(\w+))", re.I)


@dataclass(frozen=True)
class Caption:
    """A column's name and the unit that came with it. `counts` marks a converter's numbers."""

    label: str = ""
    unit_mv: float | None = None
    unit_s: float | None = None
    counts: bool = False

    @property
    def is_time(self) -> bool:
        return self.unit_mv is None and bool(self.unit_s or _TIME.match(self.label))

    @property
    def is_index(self) -> bool:
        return _INDEX.fullmatch(self.label) is not None

    @property
    def is_rate(self) -> bool:
        label = _OF_THIS_SIGNAL.sub("", self.label)
        return re.fullmatch(rf"(?:{_RATE_WORDS})[\W_]*(hz\W?)?", label, re.I) is not None


@dataclass(frozen=True)
class Notes:
    rate_hz: float | None = None
    unit_mv: float | None = None
    lead: str = ""


def caption(cell: str) -> Caption:
    """Read `II (mV)`, `II [uV]`, `ecg_uV`, `Time/s`, `ms` and the like."""
    text = " ".join(cell[:100].translate(_WIDE_BRACKETS).split()).strip("'\"")
    text = text if text == "#" else text.lstrip("#% ")
    text = text.removesuffix("()")
    bracketed = _BRACKETED.fullmatch(text)
    match = bracketed or _SUFFIXED.fullmatch(text) or _CAMEL.fullmatch(text)
    label, unit = match.groups() if match else ("", text)
    # Bedside monitors call their chest lead V.
    if unit.upper() == "V" and not bracketed and label.lower() in ("", "lead", "ecg"):
        return Caption(text)
    counts = bool(_COUNTS.search(text))
    found = Caption(label, millivolts_per(unit), seconds_per(unit), counts)
    if found.unit_mv or found.unit_s or (bracketed and is_standard(label)):
        return found
    return Caption(text, counts=counts)


def is_header(cells: Sequence[str]) -> bool:
    """Return whether `cells` name columns, and are not a title or a key with its value."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 2 and any(_LEAD_KEY.fullmatch(cell) for cell in filled):
        return False
    captions = [caption(cell) for cell in filled]
    if any(is_standard(one.label) or is_unnamed(one.label) for one in captions):
        return True
    if len(filled) == 2 and _KEY.fullmatch(filled[0]):
        return False
    if any(number(cell) is not None or ":" in cell for cell in filled[1:]):
        return False
    if len(filled) == 1:
        return bool(
            re.fullmatch(r"[A-Z]{1,4}\d", filled[0])
            or (captions[0].unit_mv and " " not in captions[0].label)
        )
    known = any(one.unit_mv or one.is_time or one.is_index for one in captions)
    return known or all(_LEAD_CODE.fullmatch(cell) for cell in filled)


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(unit.strip().lower())


def unit_row(cells: Sequence[str]) -> list[Caption] | None:
    """Return the units in a row of units, such as the one under a header, or else None."""
    units = [cell.strip("'\"()[] ") for cell in cells]
    found = [Caption("", millivolts_per(unit), seconds_per(unit)) for unit in units]
    known = sum(bool(one.unit_mv or one.unit_s) for one in found)
    if all(re.fullmatch(r"[-=]*", unit) for unit in units):
        return found
    named = any(is_standard(unit) or is_unnamed(unit) for unit in units)
    return found if known and not named and 2 * known >= sum(map(bool, units)) else None


def read_notes(name: object, rows: Sequence[Sequence[str]]) -> Notes:
    """Return the rate, the unit and the lead that the title and metadata `rows` state."""
    lines = [" \t".join(cell for cell in row if cell)[:300].lstrip("#% ") for row in rows]
    rates = {rate for line in lines if (rate := _rate_hz(line))}
    units = {
        unit
        for line in lines
        for word in _UNIT_NOTE.findall(line)
        if (unit := millivolts_per(word)) and (len(word) > 1 or "unit" in line.lower())
    }
    if len(rates) > 1:
        raise EcgfuseError(f"{name} states more than one sampling rate. Remove the wrong one.")
    leads = [word for line in lines for word in _LEAD_NOTE.findall(line) if is_standard(word)]
    return Notes(
        rate_hz=rates.pop() if rates else None,
        unit_mv=units.pop() if len(units) == 1 else None,
        lead=leads[0] if len(set(leads)) == 1 else "",
    )


def _rate_hz(line: str) -> float | None:
    # Unquoted, the decimal comma of "512,4 Hz" splits the figure over two cells.
    line = re.sub(r"(?<=\d) \t(?=\d+\s*h)", ",", line, flags=re.I)
    for pattern in _RATES:
        if (match := pattern.search(line)) and match[3].lower() != "bpm":
            kilo = "khz" in (match[1] or match[3]).lower()
            grouped = not kilo and re.fullmatch(r"[1-9][.,]\d00", match[2])
            return float(match[2].replace(",", ".")) * (1000 if kilo or grouped else 1)
    if match := _INTERVAL.search(line):
        unit_s = seconds_per(match[1] or match[3]) or 0.0
        if interval_s := float(match[2].replace(",", ".")) * unit_s:
            return round(1 / interval_s, 4)
    return None
