"""Lead names, and the arithmetic that ties the six limb leads together."""

import re
from collections.abc import Sequence

from ecgfuse.recording import FROM_I_AND_II, TWELVE_LEADS

INVERTED_AVR = "-aVR"
"""Cabrera's order shows aVR upside down, so that it fits between I and II."""

_KNOWN = (
    *TWELVE_LEADS,
    INVERTED_AVR,
    "V7",
    "V8",
    "V9",
    "V3R",
    "V4R",
    "V5R",
    "V6R",
    "VX",
    "VY",
    "VZ",
)
_SPELLINGS = {name.lower(): name for name in _KNOWN} | {
    # MIT-BIH's modified limb leads, and the French, Spanish and Italian "derivation".
    prefix + name.lower(): name
    for prefix in ("ml", "d")
    for name in TWELVE_LEADS[:3]
}
_SPELLINGS |= dict.fromkeys(
    ("−avr", "–avr", "(-)avr", "avr(-)", "negavr", "avrneg", "minusavr", "invavr"), INVERTED_AVR
)
# A hyphen joins two words if it touches the first or stands alone. Any other is a minus sign.
_FILLER = re.compile(
    r"mdc|ecg|ekg|lead|ableitung|d[eé]riva(?:tion|ción|zione)|\((?:einthoven|goldberger)\)"
    r"|(?<=\w)\s-\s|[\s_:.,'\"]|(?<=[^\W_])-"
)
_ELECTRODES = {"LA-RA": "I", "LL-RA": "II", "LL-LA": "III"}
_PAIR = re.compile(rf"(?<![A-Z-])(?:{'|'.join(_ELECTRODES)})(?![A-Z])")


def _words(words: str) -> str:
    """Return a pattern for any of `words`, with no letter on either side."""
    return rf"(?<![a-z])(?:{'|'.join(words.split())})(?![a-z])"


_ANY_CHANNEL = (
    r"(?:ch|chan|channel|canal|kanal|col|column|lead|e[ckx]g|signal|sinal|value|valor|wert"
    r"|voltage|amplitude|data|adc|raw|analog)s?"
)
# Beside such a word may stand a filter's band, an amplifier's model or a state of processing.
_DETAIL = r"[\W_\d]|hz|[a-z]{3}100[a-z]|filtered|clean|sensor|sample|count|read(?:ing)?"
_UNNAMED = re.compile(rf"(?:{_DETAIL})*+{_ANY_CHANNEL}(?:{_ANY_CHANNEL}|{_DETAIL})*|A\d", re.I)
_ECG = re.compile(r"e[ck]g|экг|心电|心電|electrocardio|^(?:(?:mcl|ml|cm|cc|mv)\d|v|mcl)$", re.I)
_NO_WAVEFORM = re.compile(
    _words(
        r"hr hrv bpm (?:heart|pulse|e[ck]g)[\W_]?rate r-?ri? ibi trig(?:ger)?s? ttl sync"
        r" mark(?:er)?s? events? labels? class annotations? status quality battery r?peaks?"
        r" stim\w* onsets offsets phase leads?[\W_]?off lo[+-] not.used"
    ),
    re.I,
)
_OTHER_SIGNAL = re.compile(
    _words(
        r"[a-z]?e[eomg]g eda gs[rc] scl ppg bvp pcg scg icg pleth\w* puls[eo]? s[pa]o2 (?:et)?co2"
        r" resp\w* rsp breath\w* \w*flow snor\w* [an]?i?bp art cvp pap icp \w*pressure temp"
        r" temperature therm\w* acc[xyz]? accel\w* gyro\w* mag[xyz]? impedance sound audio mic"
    ),
    re.I,
)
# A sleep study's belts and electrodes, unless the label also says ECG.
_OTHER_PLACE = re.compile(
    _words(r"thor\w* chest abd\w* chin legs? nasal effort pos(?:ition)? light [lr]oc")
    + r"|^(?:fp|af|f[ct]|[ct]p|po|[fctpoe])(?:z|\d\d?)(?![a-z\d])",
    re.I,
)


def standard_name(text: str) -> str:
    """Return the standard name, such as `II` for `ii`, `MLII`, `LL-RA` or `Lead II`.

    A name that is not known is only trimmed.
    """
    if (pair := _PAIR.search(text)) and not is_other_signal(text):
        return _ELECTRODES[pair[0]]
    return _SPELLINGS.get(_FILLER.sub("", text.lower()), text.strip())


def is_standard(text: str) -> bool:
    return standard_name(text) in _KNOWN


def is_unnamed(name: str) -> bool:
    """Return whether `name`, like `ch1` or `ECG`, leaves open which lead it is."""
    return _UNNAMED.fullmatch(name[:60]) is not None


def is_waveform(label: str) -> bool:
    """Return False for what programs log beside signals, such as a heart rate or a trigger."""
    return not _NO_WAVEFORM.search(label)


def is_other_signal(label: str) -> bool:
    """Return whether `label` names something that is not an ECG."""
    if not is_waveform(label) or _OTHER_SIGNAL.search(label):
        return True
    return bool(_OTHER_PLACE.search(label)) and not _ECG.search(label)


def is_ecg(label: str) -> bool:
    return is_standard(label) or (bool(_ECG.search(label)) and not is_other_signal(label))


def likely_ecg(labels: Sequence[str], or_all: bool = True) -> list[int]:
    """Return the rows named as an ECG, or else those not named as another signal, or else all."""
    rows = [row for row, label in enumerate(labels) if is_ecg(label.partition("#")[0])]
    rows = rows or [row for row, label in enumerate(labels) if not is_other_signal(label)]
    return rows or (list(range(len(labels))) if or_all else [])


def name_leads(labels: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return a distinct standard name for each label, and warnings."""
    names = [standard_name(label) or f"ch{n}" for n, label in enumerate(labels, 1)]
    taken: set[str] = set()
    warnings = []
    # A true II keeps its name against an MLII that comes before it.
    for row in sorted(range(len(names)), key=lambda row: labels[row].lower().startswith("ml")):
        wanted, copy = names[row], 1
        while names[row] in taken:
            copy += 1
            names[row] = f"{wanted}#{copy}"
        taken.add(names[row])
        if copy > 1:
            warnings.append(
                f"More than one lead is named {wanted}; channel {row + 1} is now {names[row]}."
            )
    return names, warnings


def with_derived(names: Sequence[str]) -> tuple[str, ...]:
    """Add the limb leads that follow from I and II, after the last limb lead present."""
    if "I" not in names or "II" not in names:
        return tuple(names)
    at = 1 + max(row for row, name in enumerate(names) if name in TWELVE_LEADS[:6])
    return (*names[:at], *(name for name in FROM_I_AND_II if name not in names), *names[at:])
