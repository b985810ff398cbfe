"""Write metrics/report.html."""

from ecgfuse.pipeline import report
from ecgfuse.pipeline.launch import stage
from stages import HOME

if __name__ == "__main__":
    with stage("report", HOME) as study:
        report.run(study)
