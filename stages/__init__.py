"""The stage scripts. dvc.yaml runs each as `python -m stages.<name>`."""

import os
import sys
from pathlib import Path

# A queued or temporary experiment runs in a copy of the study. If that holds the library, as a
# checkout does, the experiment must use its own copy and not the one being edited.
_source = Path(__file__).parents[1] / "src"
if (_source / "ecgfuse").is_dir():
    sys.path.insert(0, str(_source))
    os.environ["PYTHONPATH"] = os.pathsep.join(
        filter(None, [str(_source), os.environ.get("PYTHONPATH")])
    )

HOME = Path(os.environ.get("DVC_ROOT", "."))
"""The study itself, also from within such a copy, which lacks the user's untracked files."""
