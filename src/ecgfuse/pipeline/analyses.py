"""Run the slow analyses that are switched on."""

from ecgfuse.atomic import replacing, write_json
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.pipeline.study import Study


def run(study: Study) -> None:
    wanted = [name for name, on in study.params.analyses if on]
    if wanted:
        raise EcgfuseError(f"params.yaml: analyses.{wanted[0]} is not available. Set it to false.")
    with replacing(study.analyses) as draft:
        write_json(draft / "analyses.json", {})
    say("analyses: all are switched off")
