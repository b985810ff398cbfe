"""Read `dvc metrics diff --json --all`, and write Markdown that leads with the headline scores."""

import json
import sys
from typing import Any

from check_metrics import SCORES

Row = tuple[str, str, dict[str, Any]]


def markdown(diff: dict[str, Any]) -> str:
    rows = [
        (role, name, values)
        for role in ("test", "validation")
        for name, values in diff.get(f"metrics/{role}.json", {}).items()
    ]
    headline = [row for name in SCORES for row in rows if row[1] == name]
    headline.sort(key=lambda row: row[0])
    others = [row for row in rows if row[1] not in SCORES and row[2]["old"] != row[2]["new"]]
    if not others:
        return f"{_table(headline)}\n\nNo other value changed."
    summary = f"<summary>Other values that changed: {len(others)}</summary>"
    return f"{_table(headline)}\n\n<details>{summary}\n\n{_table(others)}\n\n</details>"


def _table(rows: list[Row]) -> str:
    lines = ["| Data | Score | Before | After | Change |", "|---|---|---|---|---|"]
    for role, name, values in rows:
        old, new = ("-" if values[side] is None else values[side] for side in ("old", "new"))
        change = f"{values['diff']:+.4f}" if values.get("diff") else ""
        lines.append(f"| {role} | {name} | {old} | {new} | {change} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown(json.load(sys.stdin)))
