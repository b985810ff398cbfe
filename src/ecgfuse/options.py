"""Frozen, validated options, and the tables that choose among them by `kind`."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions import extensions_of
from ecgfuse.extensions.mistakes import place_of


def not_one_of(what: str, given: object, allowed: Iterable[str]) -> str:
    """Word the refusal of a misspelt name."""
    names = list(allowed)
    close = get_close_matches(str(given).lower(), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"unknown {what} {given!r}{hint}. Allowed: {', '.join(names)}"


class Options(BaseModel):
    """A section of `params.yaml`. Each field's `description` goes into the parameter reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(not_one_of("key", key, cls.model_fields))
        return given


OptionsT = TypeVar("OptionsT", bound=Options)


class Kinds(dict[str, type[OptionsT]]):
    """Option classes by their `kind`. Looking a kind up also finds an extension of `base`.

    Going through the table gives the library's own classes only.
    """

    base: type[OptionsT] | None = None

    def __missing__(self, kind: str) -> type[OptionsT]:
        if found := self.extension(kind):
            return found
        raise KeyError(kind)

    def __contains__(self, kind: object) -> bool:
        return super().__contains__(kind) or self.extension(str(kind)) is not None

    def extension(self, kind: str) -> type[OptionsT] | None:
        return next((found[kind] for found in self._extensions() if kind in found), None)

    def every_kind(self) -> list[str]:
        """This loads all extensions, and so shows any mistake in them."""
        return [*dict.fromkeys([*self, *(kind for found in self._extensions() for kind in found)])]

    def _extensions(self) -> Iterator[dict[str, type[OptionsT]]]:
        for found in extensions_of(self.base) if self.base else ():
            for kind in found.keys() & set(self):
                raise EcgfuseError(
                    f"{place_of(found[kind])}: ecgfuse has a kind {kind!r} of its own. "
                    "Give the extension another kind."
                )
            yield found


def table_of(*entries: type[OptionsT], extended: type[OptionsT] | None = None) -> Kinds[OptionsT]:
    """Index option classes by their `kind`. Users may add subclasses of `extended`."""
    table = Kinds({entry.model_fields["kind"].default: entry for entry in entries})
    table.base = extended
    return table


def by_kind(table: Mapping[str, type[Options]]) -> BeforeValidator:
    """Annotation that builds the entry of `table` which a mapping's `kind` names.

    Use it as `Annotated[SerializeAsAny[View], by_kind(VIEWS)]`.
    """

    def build(given: Any) -> Any:
        if isinstance(given, Options):
            return given
        if not isinstance(given, Mapping) or "kind" not in given:
            raise ValueError(f"needs a key 'kind'. Allowed kinds: {', '.join(table)}")
        if not isinstance(given["kind"], str) or given["kind"] not in table:
            kinds = table.every_kind() if isinstance(table, Kinds) else table
            raise ValueError(not_one_of("kind", given["kind"], kinds))
        return table[given["kind"]].model_validate(given)

    return BeforeValidator(build)


def parse(options: type[OptionsT], given: object, source: str) -> OptionsT:
    """Validate `given`, or raise one line that names `source`, the key and what is allowed."""
    try:
        return options.model_validate(given)
    except ValidationError as error:
        raise EcgfuseError(f"{source}: {_describe(error)}.") from None


def _describe(error: ValidationError) -> str:
    first, *others = error.errors()
    path = first["loc"]
    # A union fails once per member, with the member's name at the end of the location.
    members = [e for e in others if e["loc"][:-1] == path[:-1] and e["input"] is first["input"]]
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"]).rstrip(".")
    elif first["type"] == "missing":
        cause = "is missing. Add it"
    else:
        path = path[:-1] if members else path
        wanted = " or ".join(e["msg"].removeprefix("Input should be ") for e in [first, *members])
        verb = "It should be " if first["msg"].startswith("Input should be ") else ""
        cause = f"{first['input']!r} is not allowed. {verb}{wanted}"
    key = ".".join(map(str, path))
    return f"{key}: {cause}" if key else cause
