"""Run the slow analyses that are switched on.

`analyses.json` has a key for each that ran, with what the report says about it.
"""

from pathlib import Path
from typing import Any

from ecgfuse.atomic import replacing, write_json
from ecgfuse.errors import say
from ecgfuse.study.paths import Study


def run(study: Study) -> None:
    wanted = [n for n in ("noise", "explain", "embedding") if getattr(study.params.analyses, n)]
    with replacing(study.analyses) as draft:
        write_json(draft / "analyses.json", _analyse(study, wanted, draft) if wanted else {})
    say(f"analyses: {', '.join(wanted) or 'all are switched off'}")


def _analyse(study: Study, wanted: list[str], folder: Path) -> dict[str, Any]:
    """The imports are late, so that the stage takes no time when all are off."""
    import torch
    from threadpoolctl import threadpool_limits

    from ecgfuse.analysis.class_explanations import explain_classes
    from ecgfuse.analysis.embedding import embed_features
    from ecgfuse.analysis.held_out import HeldOut
    from ecgfuse.analysis.stress import score_under_noise

    data = HeldOut(study)
    every = {
        "noise": lambda: score_under_noise(data, study.params.analyses.noise_limit, folder),
        "explain": lambda: explain_classes(data, folder),
        "embedding": lambda: embed_features(data, folder),
    }
    # On one thread sums are added in one order, so the bytes do not depend on the cores.
    torch.set_num_threads(1)
    with threadpool_limits(1):
        return {name: every[name]() for name in wanted}
