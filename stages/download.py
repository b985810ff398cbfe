"""Fetch the records that the study needs, and list them."""

from ecgfuse.pipeline import download
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("download", HOME) as study:
        download.run(study)
