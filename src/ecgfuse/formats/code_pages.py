"""Which legacy code page a text is in, judged by whether it spells the words of one language.

General detectors need far more text than the few labels of a table.
"""

import re
import string

_SIGNS = "µ°±²–—‘’“”„«»…€£§\xa0"
_WESTERN = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü¿¡ºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäæöøé")
_LATIN = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "mac_roman": _WESTERN,
}
# The most frequent letters come first: these pages put their letters on the same bytes.
_OTHER_ALPHABETS = {
    "cp1251": "оеаинтсрвлкмдпуяыіьгзбчйхжшюцщэфъёїє",
    "cp1253": "αοιετσνηυρπκμλςίόάέδγήωχύθφώβξζψϊ",
}
# The codes of each page's signs and everyday characters.
_DOUBLE_BYTE = {
    "cp949": rb"[\xa1-\xa3\xa5\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "big5": rb"[\xa1-\xc6].",
}
_WORD = re.compile(r"[A-Za-z]*[^\0-\x7f][^\0-@\[-`{-\x7f]*")
_ENOUGH_BYTES = 2**14


def code_page(data: bytes) -> str:
    """Return the likeliest code page of `data`. In a tie, the more widely used one wins."""
    cells = dict.fromkeys(cell for cell in re.split(rb"[\0-?]+", data) if not cell.isascii())
    sample = b" ".join(cell[:200] for cell in cells)[:_ENOUGH_BYTES]
    return max([*_LATIN, *_DOUBLE_BYTE, *_OTHER_ALPHABETS], key=lambda page: _fit(sample, page))


def _fit(sample: bytes, page: str) -> float:
    """Return roughly the share of the non-ASCII characters that make sense in this code page."""
    text = sample.decode(page, "replace")
    foreign = [char for char in text if not char.isascii()]
    if page in _DOUBLE_BYTE:
        usual = re.compile(_DOUBLE_BYTE[page], re.DOTALL)
        fit = sum(bool(usual.fullmatch(char.encode(page, "replace"))) for char in foreign) * 0.9
    else:
        words = [word for word in _WORD.findall(text) if _is_word(word, page in _LATIN)]
        letters = [char for word in words for char in word if not char.isascii()]
        fit = sum(char in _SIGNS for char in letters)
        if page in _LATIN:
            fit += max(sum(c in one or c.lower() in one for c in letters) for one in _LATIN[page])
        else:
            ranks = (_OTHER_ALPHABETS[page].find(char.lower()) for char in letters)
            fit += sum(1 - rank / 150 for rank in ranks if rank >= 0)
    return fit / max(len(foreign), 1) - ("\ufffd" in text[:-1])


def _is_word(word: str, latin: bool) -> bool:
    """Latin words are mostly plain letters, other scripts have none, and capitals come first."""
    letters = "".join(char for char in word if char not in _SIGNS and char != "ß")
    plain = sum(char in string.ascii_letters for char in letters)
    if plain == len(letters):
        return True
    cased = letters.isupper() or letters[1:] == letters[1:].lower()
    return cased and (len(letters) <= 1 + 3 * plain if latin else not plain)
