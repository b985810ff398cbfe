"""The covariates of each recording, from `--covariate NAME=VALUE` and `--covariates TABLE`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ecgfuse.errors import EcgfuseError


class GivenCovariates:
    """Values that hold for every file, and a table with a row for each file. The values win."""

    def __init__(self, pairs: Sequence[str], table: Path | None, needed: Sequence[str]) -> None:
        if (pairs or table) and not needed:
            raise EcgfuseError("this model reads no covariates. Leave out --covariate(s).")
        self._table, self._shared = table, _parsed(pairs, needed)
        self._rows: dict[Path | str, list[dict[str, str]]] = defaultdict(list)
        if table:
            for file, row in _read_rows(table, [n for n in needed if n not in self._shared]):
                self._rows[(table.parent / file).resolve()].append(row)
                # A bare name may stand for a file in any folder. A path stands for that file alone.
                if Path(file).name == file:
                    self._rows[file].append(row)
        self._named: dict[Path | str, Path] = {}

    def of(self, path: Path) -> dict[str, str]:
        """The table names a file by its path from the table's folder, or by its name alone."""
        if self._table is None:
            return self._shared
        whole = path.resolve()
        keys = (whole, whole.with_suffix(""), path.name, path.stem)
        key = next((each for each in keys if each in self._rows), None)
        if key is None:
            raise EcgfuseError(f"{self._table} has no row for {path}. Add one.")
        first, *others = self._rows[key]
        if any(row != first for row in others) or self._named.setdefault(key, whole) != whole:
            raise EcgfuseError(
                f"{self._table} does not tell which row is that of {path}. Give each file one row, "
                "with its path from the table's folder."
            )
        return first | self._shared


def _parsed(pairs: Sequence[str], needed: Sequence[str]) -> dict[str, str]:
    names, values = {name.casefold(): name for name in needed}, {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        name = names.get(key.strip().casefold())
        if not equals or name is None or name in values:
            raise EcgfuseError(
                f"--covariate {pair} cannot be used. Give NAME=VALUE once for each of "
                f"{', '.join(needed)}."
            )
        values[name] = value.strip()
    return values


def _read_rows(table: Path, names: Sequence[str]) -> list[tuple[str, dict[str, str]]]:
    """Each row's file and its values. The headings are found as in a study's label table."""
    from ecgfuse.datasets.label_table import find_heading, meaning_of
    from ecgfuse.formats.cells import read_cells

    lines = [cells for cells in read_cells(table) if any(cells)]
    at = next((k for k, cells in enumerate(lines) if "file" in map(meaning_of, cells)), None)
    headings = [] if at is None else lines[at]
    columns = {}
    for name in ("file", *names):
        alike = (heading for heading in headings if meaning_of(heading) == name)
        if not (heading := find_heading(name, headings) or next(alike, None)):
            raise EcgfuseError(f"{table} has no column `{name}`. Add one with that heading.")
        columns[name] = headings.index(heading)
    rows = []
    for cells in lines[(at or 0) + 1 :]:
        row = {name: cells[k] if k < len(cells) else "" for name, k in columns.items()}
        rows.append((row.pop("file").replace("\\", "/"), row))
    return rows
