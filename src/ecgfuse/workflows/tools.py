"""Run git and DVC."""

import os
import subprocess
import sys
from pathlib import Path

from ecgfuse.errors import EcgfuseError


def run_tool(tool: str, *arguments: str, folder: Path | None = None) -> str:
    """Return the standard output. DVC and its stages run in this Python's environment."""
    command = [sys.executable, "-m", "ecgfuse.cli.dvc_utf8"] if tool == "dvc" else [tool]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    try:
        done = subprocess.run(
            [*command, *arguments],
            cwd=folder,
            env=os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
    except FileNotFoundError:
        raise EcgfuseError(f"{tool} is not installed. Install it and try again.") from None
    if done.returncode:
        lines = (done.stderr or done.stdout).strip().splitlines() or ["no message"]
        cause = next((line for line in lines if line.lower().startswith("error")), lines[-1])
        raise EcgfuseError(f"`{tool} {' '.join(arguments)}` failed: {cause}")
    return done.stdout
