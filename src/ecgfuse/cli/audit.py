"""`ecgfuse audit`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.errors import EcgfuseError, say, warn
from ecgfuse.workflows.tools import run_tool


def audit(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Measure leakage: compare this study's scores when split by segment and by patient."""
    from ecgfuse.pipeline.launch import open_study

    study = open_study(Path())
    # This import comes late, so that a folder that is no study is refused without waiting for
    # PyTorch.
    from ecgfuse.workflows.audit import audit as run

    result = run(study, _unchanged_stages(study.folder))
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        _print_gap(result)
    for warning in result["warnings"]:
        warn(warning)


def _unchanged_stages(folder: Path) -> set[str]:
    """Return the stages that have run, and in which DVC sees no change."""
    from ruamel.yaml import YAML, YAMLError

    if not (folder / "dvc.lock").is_file():
        return set()
    try:
        changed = json.loads(run_tool("dvc", "status", "--json", "dvc.yaml", folder=folder))
        ran, defined = (
            YAML(typ="safe").load(folder / f)["stages"] for f in ("dvc.lock", "dvc.yaml")
        )
        # DVC does not look at the inputs of a frozen stage.
        watched = {name for name, each in defined.items() if not each.get("do", each).get("frozen")}
    except (EcgfuseError, YAMLError, ValueError, KeyError, TypeError):
        say("audit: `dvc status` cannot tell which outputs are current, so none is reused")
        return set()
    # In a subfolder of a repository, DVC may name a stage as `path/dvc.yaml:name`.
    stale = {name.rpartition(":")[2] for name in changed}
    return {name for name in ran if name not in stale and name.partition("@")[0] in watched}


def _print_gap(result: dict[str, Any]) -> None:
    leaky, honest, gap = result["segment"], result["patient"], result["gap"]
    paired = gap.get("interval", {})
    rows = []
    for key in honest["interval"]:
        rows.append([key, f"{leaky[key]:.3f}", f"{honest[key]:.3f}", f"{gap[key]:+.3f}"])
        if paired:
            rows[-1].append(f"{paired[key]['low']:+.3f} to {paired[key]['high']:+.3f}")
    counts = {
        "leaked patients": "leaked_patients",
        "tested patients": "patients",
        "tested segments": "units",
    }
    rows += [[name, f"{leaky[key]:,}", f"{honest[key]:,}"] for name, key in counts.items()]
    header = ["simulated data" if result["simulated"] else "", "by segment", "by patient", "gap"]
    if paired:
        header.append("95% interval")
    print_columns(header, rows)
