"""Keep users' text as text in Markdown and LaTeX."""

import re

_LATEX = str.maketrans(
    {
        **{c: f"\\{c}" for c in "&%$#_{}"},
        # After the end of a table's row, a bracket or a star would be read as its argument.
        **{c: f"{{{c}}}" for c in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "–": "--",
        "²": "$^2$",
        "×": r"$\times$",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "…": r"\dots{}",
    }
)


def latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def markdown(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|$@~^&])", r"\\\1", " ".join(str(text).split()))
