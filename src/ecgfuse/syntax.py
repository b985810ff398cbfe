"""Read Python files for what they do, leaving out their comments, layout and documentation."""

import ast
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Syntax:
    """A digest of a file's code, and the dotted names that it imports as it runs."""

    digest: str
    imports: tuple[str, ...]


def read_syntax(file: Path) -> Syntax:
    """Imports inside functions count, and those made only for type checking do not."""
    tree = ast.parse(file.read_bytes())
    _without_prose(tree)
    # Unlike `ast.dump`, the unparsed text stays the same when Python adds fields to its nodes.
    return Syntax(digest_of(ast.unparse(tree).encode()), tuple(_imports(tree)))


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _without_prose(node: ast.AST) -> None:
    """Drop docstrings, the descriptions of parameters, and imports for type checking."""
    for name in ("body", "orelse", "finalbody", "handlers", "cases"):
        block = getattr(node, name, [])
        block[:] = [each for each in block if not _is_prose(each)]
        for each in block:
            _without_prose(each)
    if isinstance(node, ast.Assign | ast.AnnAssign):
        for call in ast.walk(node):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Field":
                call.keywords = [each for each in call.keywords if each.arg != "description"]


def _is_prose(node: ast.AST) -> bool:
    if isinstance(node, ast.If):
        return getattr(node.test, "id", "") == "TYPE_CHECKING" and not node.orelse
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _imports(node: ast.AST) -> Iterator[str]:
    """A name in `from a import b` may be a module, so both `a` and `a.b` are listed."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            module = "." * child.level + (child.module or "")
            yield module
            yield from (f"{module}.{alias.name}" for alias in child.names)
        elif not isinstance(child, ast.expr):
            yield from _imports(child)
