"""Write parameters.md from the schema: `python docs/parameters.py`."""

import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ecgfuse.atomic import write_text
from ecgfuse.datasets.source_options import Part, Rule
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.inference.heads import HEADS
from ecgfuse.options import Options
from ecgfuse.params import Params
from ecgfuse.signal.denoise import STEPS
from ecgfuse.signal.segment import SEGMENTERS
from ecgfuse.training.options import Augment, Ectopy, Top
from ecgfuse.views import VIEWS

PAGE = Path(__file__).with_suffix(".md")

INTRODUCTION = """# Parameters

Every key of `params.yaml`. This page is generated from the schema by `python docs/parameters.py`.

Each section must be present. A key that is left out takes its default, and an unknown key or value
stops the run before any work. `dvc exp run -S key=value` changes a key that the file spells out,
`-S +key=value` adds one, and `-S '~key'` removes one.

Settings that cannot change a result are [environment variables](architecture.md#stages).
"""

BY_KIND: dict[str, tuple[str, Mapping[str, type[Options]]]] = {
    "segment": ("How a lead is cut. `kind` chooses one of these.", SEGMENTERS),
    "views": ("A name of your choice for each view, and under it a `kind` and its keys.", VIEWS),
    "encoders": ("An encoder under a view's name, or under `default` for the others.", ENCODERS),
    "head": ("The classifier. `kind` chooses one of these.", HEADS),
}
NESTED: dict[str, dict[str, type[Options]]] = {
    "dataset": {"parts": Part, "relabel": Rule},
    "training": {"top": Top, "augment": Augment, "augment.ectopy": Ectopy},
}


def table(options: type[Options], omit: Collection[str] = ()) -> str:
    rows = [
        f"| `{key}` | {_default(field)} | {field.description}{_allowed(field)} |"
        for key, field in options.model_fields.items()
        if key != "kind" or get_origin(field.annotation) is Literal
        if key not in omit
    ]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""


def kinds(entries: Mapping[str, type[Options]]) -> Iterator[str]:
    """A key is described once, under the first kind that has it."""
    described: dict[str, set[str]] = {}
    for kind, options in entries.items():
        rows = set(table(options).splitlines()[2:])
        repeated = {row for row in rows if any(row in seen for seen in described.values())}
        keys = [k for k in options.model_fields if any(f"| `{k}` |" in row for row in repeated)]
        described[kind] = rows
        yield f"### `{kind}`"
        above = f" As above: {', '.join(f'`{key}`' for key in keys)}." if keys else ""
        yield _summary(options) + above
        yield table(options, keys)


def paragraphs() -> Iterator[str]:
    yield INTRODUCTION.strip()
    sections = [name for name in Params.model_fields if name not in ("version", "seed")]
    yield table(Params, sections)
    for name in sections:
        yield f"## {name}"
        if name in BY_KIND:
            yield BY_KIND[name][0]
            yield from kinds(BY_KIND[name][1])
            continue
        options = Params.model_fields[name].annotation
        yield from (_summary(options), table(options))
        if name == "denoise":
            yield from kinds(STEPS)
        for key, nested in NESTED.get(name, {}).items():
            shared = (
                options.model_fields.keys() & nested.model_fields.keys() if nested is Part else ()
            )
            above = f" As above: {', '.join(f'`{k}`' for k in sorted(shared))}." if shared else ""
            yield from (f"### `{key}`", _summary(nested) + above, table(nested, shared))


def page() -> str:
    return "\n\n".join(filter(None, paragraphs())) + "\n"


def _summary(options: type[Options]) -> str:
    return " ".join((options.__doc__ or "").split("\n\n")[0].split())


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, Options):
        return "see below"
    return f"`{field.default if isinstance(field.default, str) else json.dumps(field.default)}`"


def _allowed(field: FieldInfo) -> str:
    values = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if all(f"`{value}`" in (field.description or "") for value in values):
        return ""
    return f" One of {', '.join(f'`{value}`' for value in values)}."


if __name__ == "__main__":
    write_text(PAGE, page())
