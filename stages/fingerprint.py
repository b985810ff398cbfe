"""Check params.yaml, and record the installed code and the files outside the study."""

from ecgfuse.pipeline import fingerprint
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("fingerprint", HOME) as study:
        fingerprint.run(study)
