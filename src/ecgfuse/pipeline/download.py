"""Fetch the records that the study needs, and list their files in the manifest."""

from collections.abc import Iterator

import pandas as pd

from ecgfuse import environment
from ecgfuse.datasets.downloads.physionet import CHECKSUMS, read_checksums
from ecgfuse.datasets.files import sha256_of
from ecgfuse.datasets.selection import Selection, select_records
from ecgfuse.errors import say, warn
from ecgfuse.progress import progress
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv


def run(study: Study) -> None:
    options = study.params.dataset
    if options.path and options.name != "custom":
        warn(f"dataset.path is ignored, as dataset.name is {options.name} and not custom.")
    selection = select_records(options, study.home)
    files = selection.files
    manifest = pd.DataFrame(
        [
            (name, file.stat().st_size, sha256_of(file))
            for file, name in progress(files.items(), "checksums", len(files))
        ],
        columns=["path", "bytes", "sha256"],
    )
    digests = dict(zip(manifest["path"], manifest["sha256"], strict=True))
    for text in changed_files(selection, digests):
        warn(text)
    write_csv(study.manifest, manifest)

    full_set = selection.full_set
    summary = (
        f"{selection.found:,}{f' of {full_set:,}' if full_set else ''} {selection.title} records"
    )
    if files:
        summary += f", {manifest['bytes'].sum() / 1e6:,.1f} MB"
    if full_set and environment.offline():
        summary += " (offline: only those present)"
    say(f"download: {summary}")


def changed_files(selection: Selection, digests: dict[str, str] | None = None) -> Iterator[str]:
    """Warnings about files that were already on disk and differ from the publisher's."""
    if digests is None:
        digests = {name: sha256_of(file) for file, name in selection.files.items()}
    for folder in dict.fromkeys(f for s in selection.options.sources for f in s.database.folders):
        listing = environment.data_folder() / folder / CHECKSUMS
        published = read_checksums(listing) if listing.is_file() else {}
        changed = [n for n, d in published.items() if digests.get(f"{folder}/{n}", d) != d]
        if changed:
            yield (
                f"{listing} has other checksums for {len(changed):,} of the files "
                f"({', '.join(changed[:3])}). Delete those and download again (in a study, "
                "`dvc repro --force download`)."
            )
