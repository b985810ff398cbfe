"""Write docs/reference.md from the docstrings of the public names: python docs/reference.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ecgfuse
from ecgfuse import extend
from ecgfuse.library.model import Model

INTRODUCTION = """# Python reference

This page is made from the docstrings. [Python](python.md) shows the same names at work.
"""


def page() -> str:
    public = {f"ecgfuse.{name}": getattr(ecgfuse, name) for name in ecgfuse.__all__}
    public |= {f"ecgfuse.extend.{name}": getattr(extend, name) for name in extend.__all__}
    parts = [INTRODUCTION]
    for name, each in (public | {"Model": Model}).items():
        parts.append(entry("##", name, each))
        if inspect.isclass(each) and ".extend." not in name:
            parts += [entry("###", f"{each.__name__}.{key}", own) for key, own in methods(each)]
    return "\n".join(parts)


def methods(owner: type) -> Iterator[tuple[str, Any]]:
    for name, method in inspect.getmembers(owner, inspect.isfunction):
        ours = inspect.unwrap(method).__module__.startswith("ecgfuse.")
        if ours and not name.startswith("_") and "\n---" in (inspect.getdoc(method) or ""):
            yield name, method


def entry(level: str, name: str, public: Any) -> str:
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(public) or "")
    lines = [f"{level} `{name}`\n", f"{summary}\n"]
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            lines.append(f"```pycon\n{text}\n```\n")
            continue
        lines.append(f"{title}:\n")
        for item in re.split(r"\n(?=\S)", text.strip()):
            first, _, rest = item.partition("\n")
            key, _, kind = first.partition(" : ")
            head = f"`{key}`" + (f" ({kind})" if kind else "")
            lines.append(f"- {head}: {' '.join(rest.split())}" if rest else f"- {head}")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8", newline="\n")
