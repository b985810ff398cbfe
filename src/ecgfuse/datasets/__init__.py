"""Data sets: the public databases, a simulated cohort and the user's own files."""

from ecgfuse.datasets.catalog import DATABASES, cohorts
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.datasets.selection import STUDY_SETTINGS, fingerprint, select_records

__all__ = [
    "DATABASES",
    "STUDY_SETTINGS",
    "DatasetOptions",
    "cohorts",
    "fingerprint",
    "select_records",
]
