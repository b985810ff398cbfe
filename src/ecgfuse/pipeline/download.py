"""Fetch the records that the study needs, and list their files in the manifest."""

import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ecgfuse import environment
from ecgfuse.datasets.downloads.physionet import CHECKSUMS, read_checksums
from ecgfuse.datasets.files import checksums, sha256_of
from ecgfuse.datasets.selection import Selection, select_records
from ecgfuse.errors import say, warn
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv


def run(study: Study) -> None:
    options = study.params.dataset
    if options.path and options.name != "custom":
        warn(f"dataset.path is ignored, as dataset.name is {options.name} and not custom.")
    selection = select_records(options, study.home)
    files = selection.files
    digests = _digests(selection, files)
    manifest = pd.DataFrame(
        [(name, file.stat().st_size, digests[file]) for file, name in files.items()],
        columns=["path", "bytes", "sha256"],
    )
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


def _folders(selection: Selection) -> list[Path]:
    names = (name for source in selection.options.sources for name in source.database.folders)
    return [environment.data_folder() / name for name in dict.fromkeys(names)]


def _digests(selection: Selection, files: dict[Path, str]) -> dict[Path, str]:
    """Return the SHA-256 of each file. Those of the public databases are remembered."""
    public = {
        os.path.normpath(f"{folder}/{name}"): digest
        for folder in _folders(selection)
        for name, digest in checksums(folder).items()
    }
    return {file: public.get(str(file)) or sha256_of(file) for file in files}


def changed_files(selection: Selection, digests: dict[Path, str] | None = None) -> Iterator[str]:
    """Warn of files that were already on disk and differ from the publisher's."""
    if digests is None:
        digests = _digests(selection, selection.files)
    for folder in _folders(selection):
        listing = folder / CHECKSUMS
        published = read_checksums(listing) if listing.is_file() else {}
        changed = [
            name for name, own in published.items() if digests.get(folder / name, own) != own
        ]
        if changed:
            yield (
                f"{listing} has other checksums for {len(changed):,} of the files "
                f"({', '.join(changed[:3])}). Delete those and download again (in a study, "
                "`dvc repro --force download`)."
            )
