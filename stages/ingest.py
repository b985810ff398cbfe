"""Read the records and give them the task's labels."""

from ecgfuse.pipeline import ingest
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("ingest", HOME) as study:
        ingest.run(study)
