"""Put the files that records need on disk."""

from collections.abc import Iterable
from pathlib import Path

from ecgfuse.datasets.downloads.remote import Member, Remote


def provide(needs: Iterable[Remote | Member], online: bool) -> None:
    """Fetch and unpack those of `needs` that are not on disk. Offline, only unpack."""
    missing = [need for need in needs if not need.path.is_file()]
    members = [need for need in missing if isinstance(need, Member)]
    archives = {member.archive.path: member.archive for member in members}
    remotes = [need for need in missing if isinstance(need, Remote)]
    remotes += [archive for archive in archives.values() if not archive.present]
    if remotes and online:
        from ecgfuse.datasets.downloads.http import download

        download(remotes)
    for archive in filter(Path.is_file, archives):
        from ecgfuse.datasets.downloads.archives import unpack

        unpack(archive, [member.path for member in members if member.archive.path == archive])


def obtain(index: Remote, online: bool) -> Path | None:
    """Return the path of one file, and fetch it if need be. Offline, None means it is absent."""
    provide([index], online)
    return index.path if index.present else None
