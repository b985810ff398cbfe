"""What a saved model says of its extensions: their kinds and digests, and never their code."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgfuse.arrays import Shape
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.extensions import is_extension
from ecgfuse.extensions.folders import source_of
from ecgfuse.extensions.mistakes import place_of
from ecgfuse.inference.encoders import ENCODERS, Encoder
from ecgfuse.options import Kinds
from ecgfuse.views import VIEWS

if TYPE_CHECKING:
    from ecgfuse.networks.branch import Branch

_TABLES: dict[str, Kinds[Any]] = {"view": VIEWS, "encoder": ENCODERS}


def noted_extensions(card: Mapping[str, Any]) -> dict[str, str]:
    """Map names such as `view slope` to digests, for the views and encoders of a new model."""
    return {
        f"{role} {each.kind}": source_of(type(each)).digest
        for role in _TABLES
        for each in card.get(f"{role}s", {}).values()
        if is_extension(type(each))
    }


def with_extensions_checked(folder: Path, card: dict[str, Any]) -> dict[str, Any]:
    """Check the extensions of a card that was read from `folder`, before it is parsed.

    An encoder that has been exported to ONNX does without its extension, which needs PyTorch.
    """
    for name, digest in card.get("extensions", {}).items():
        role, _, kind = name.partition(" ")
        users = [view for view, each in card[f"{role}s"].items() if each["kind"] == kind]
        graphs = role == "encoder" and all(any(folder.glob(f"encoders/{v}/*.onnx")) for v in users)
        try:
            _check(folder, role, kind, digest)
        except EcgfuseError:
            if not graphs:
                raise
            frozen = {view: card["encoders"][view]["frozen"] for view in users}
            exported = {view: _Exported(kind=kind, frozen=frozen[view]) for view in users}
            card = card | {"encoders": card["encoders"] | exported}
    return card


class _Exported(Encoder):
    """Stands in for an absent extension whose ONNX graph the model holds."""

    def _network(self, shape: Shape, home: Path | None) -> "Branch":
        raise _absent("for this, the model", "encoder", self.kind)


def _check(folder: Path, role: str, kind: str, digest: str) -> None:
    found = _TABLES[role].extension(kind)
    if found is None:
        raise _absent(folder, role, kind)
    now = source_of(found).digest
    if digest and now and digest != now:
        warn(
            f"the {role} {kind!r} ({place_of(found)}) has been edited since {folder} was trained. "
            "If it computes something else now, the answers are wrong. Train the model again, or "
            "restore the file."
        )


def _absent(model: object, role: str, kind: str) -> EcgfuseError:
    return EcgfuseError(
        f"{model} needs the {role} {kind!r}, which is an extension that is not here. Pass its "
        "folder with --extensions DIR (in Python, extensions=DIR), or install the package that "
        "provides it."
    )
