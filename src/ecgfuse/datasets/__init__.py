"""Data sets: the public databases, a simulated cohort and the user's own files."""

from ecgfuse.datasets.catalog import DATABASES
from ecgfuse.datasets.cohort import fingerprint
from ecgfuse.datasets.options import DatasetOptions

__all__ = ["DATABASES", "DatasetOptions", "fingerprint"]
