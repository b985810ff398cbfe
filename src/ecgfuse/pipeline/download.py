"""Fetch the records that the study needs, and list their files in the manifest."""

import pandas as pd

from ecgfuse import environment
from ecgfuse.datasets.cohort import Cohort, gather, relative, sha256_of
from ecgfuse.datasets.physionet import CHECKSUMS, read_checksums
from ecgfuse.errors import say, warn
from ecgfuse.progress import progress
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv


def run(study: Study) -> None:
    options = study.params.dataset
    if options.path and options.name != "custom":
        warn(f"dataset.path is ignored, as dataset.name is {options.name} and not custom.")
    cohort = gather(options, study.home)
    files = cohort.files
    manifest = pd.DataFrame(
        [
            (relative(file, cohort.root), file.stat().st_size, sha256_of(file))
            for file in progress(files, "checksums", len(files))
        ],
        columns=["path", "bytes", "sha256"],
    )
    _warn_of_changes(cohort, dict(zip(manifest["path"], manifest["sha256"], strict=True)))
    write_csv(study.manifest, manifest)

    full_set = options.database.full_set
    summary = (
        f"{len(cohort.items):,}{f' of {full_set:,}' if full_set else ''} {options.name} records"
    )
    if files:
        summary += f", {manifest['bytes'].sum() / 1e6:,.1f} MB"
    if full_set and environment.offline():
        summary += " (offline: only those present)"
    say(f"download: {summary}")


def _warn_of_changes(cohort: Cohort, digests: dict[str, str]) -> None:
    """Files that were already there are used as they are, but not in silence if they differ."""
    for folder in cohort.options.database.folders:
        listing = cohort.root / folder / CHECKSUMS
        published = read_checksums(listing) if listing.is_file() else {}
        changed = [n for n, d in published.items() if digests.get(f"{folder}/{n}", d) != d]
        if changed:
            warn(
                f"{listing} has other checksums for {len(changed):,} of the files "
                f"({', '.join(changed[:3])}). Delete those and run `dvc repro --force download` "
                "to fetch them again."
            )
