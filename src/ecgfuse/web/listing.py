"""The list of recordings and the chosen model. The browser only shows them, so it may reload."""

import secrets
import threading
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from ecgfuse.formats import files_of
from ecgfuse.web.job import Job, Upload
from ecgfuse.web.models import Offer
from ecgfuse.web.settings import Question
from ecgfuse.web.uploads import Announced, Drop, delete
from ecgfuse.web.worker import Worker


@dataclass(eq=False)
class _Reply:
    """A value that was given to several files at once, and so is corrected for all of them."""

    value: Any


class Listing:
    """Every request may be repeated without harm, since the page retries those that are cut."""

    def __init__(self, model: Offer, folder: Path, worker: Worker, limit_bytes: int) -> None:
        self.model = model
        self.drops: dict[str, Drop] = {}
        self._folder, self._worker, self._limit_bytes = folder, worker, limit_bytes
        self._jobs: dict[str, Job] = {}
        self._ended: dict[str, dict[str, list[str]]] = {}
        # By the recording's id: the replies that it shares, and those that it may yet ask for.
        self._shared: defaultdict[str, dict[str, _Reply]] = defaultdict(dict)
        self._offered: defaultdict[str, dict[Question, _Reply]] = defaultdict(dict)
        self._lock = threading.RLock()

    @property
    def jobs(self) -> dict[str, Job]:
        """The newest job of each recording, by its id and in the order of the list."""
        with self._lock:
            return dict(self._jobs)

    def begin_drop(self, key: str, files: Sequence[Announced]) -> None:
        with self._lock:
            if key not in self.drops and key not in self._ended:
                self.drops[key] = Drop(self._folder, files, self._limit_bytes)

    def end_drop(self, key: str) -> dict[str, list[str]]:
        """List what has arrived. Return the ids `added`, and the paths of the files `left_out`."""
        with self._lock:
            if drop := self.drops.pop(key, None):
                self._ended[key] = self._add(drop)
            return self._ended.get(key, {"added": [], "left_out": []})

    def end_abandoned_drops(self) -> None:
        with self._lock:
            for key in [key for key, drop in self.drops.items() if drop.abandoned]:
                self.end_drop(key)

    def choose(self, model: Offer, first: str | None) -> None:
        """Read every recording again with `model`, starting with the one whose id is `first`."""
        with self._lock:
            if model is not self.model:
                self.model = model
                for key in self.jobs:
                    self._shared[key].pop("lead", None)
                    self._change(key, {"lead": None}, first=key == first)

    def change(self, key: str, typed: Mapping[str, Any], for_others: Collection[str]) -> None:
        """Change a recording's settings, and those named in `for_others` for its like too."""
        with self._lock:
            job = self._jobs[key]
            changes = job.settings.changes(typed)
            for setting, value in changes.items():
                if setting in for_others:
                    self._share(job, setting, _Reply(value))
                else:
                    self._shared[key].pop(setting, None)
            if changes:
                self._change(key, changes, first=True)

    def sharing(self, job: Job, setting: str) -> list[str]:
        """The ids of the other recordings that were given `setting` together with this one."""
        with self._lock:
            reply = self._shared[job.upload.id].get(setting)
            others = (key for key in self._jobs if key != job.upload.id)
            return [key for key in others if reply and self._shared[key].get(setting) is reply]

    def remove(self, key: str) -> None:
        with self._lock:
            if job := self._jobs.pop(key, None):
                job.cancelled = True
                needed = {file for each in self._jobs.values() for file in each.upload.files}
                delete(set(job.upload.files) - needed)

    def clear(self) -> None:
        with self._lock:
            jobs, self._jobs = self._jobs, {}
        for job in jobs.values():
            job.cancelled = True
            delete(job.upload.files)

    def _add(self, drop: Drop) -> dict[str, list[str]]:
        for key, job in reversed(self.jobs.items()):
            if not job.upload.lost and drop.complete(job.upload.path, job.upload.files):
                self.remove(key)
        contents = drop.contents()
        for key, job in self.jobs.items():
            if job.upload.lost and drop.has(job.upload.path):
                self.remove(key)
        found = [*((path, None) for path in contents.recordings), *contents.lost.items()]
        names, added = {job.upload.name for job in self._jobs.values()}, []
        for path, lost in sorted(found, key=lambda each: PurePosixPath(each[0])):
            name = next(each for each in _names(path) if each not in names)
            names.add(name)
            file = drop.folder / path
            files = () if lost else tuple(dict.fromkeys([file, *files_of(file)]))
            upload = Upload(secrets.token_hex(8), name, drop.folder, path, files, lost)
            self._start(Job(upload, self.model))
            added.append(upload.id)
        return {"added": added, "left_out": contents.left_out}

    def _share(self, job: Job, setting: str, reply: _Reply) -> None:
        """Give `reply` to the files that ask `job`'s question, or that shared its last reply."""
        others = self.sharing(job, setting)
        if job.question and job.question.setting == setting:
            others = []
            for key, other in self._jobs.items():
                if other is not job and other.question == job.question:
                    others.append(key)
                elif other.case is None:
                    self._offered[key][job.question] = reply
        elif earlier := self._shared[job.upload.id].get(setting):
            for offers in self._offered.values():
                offers.update({asked: reply for asked, each in offers.items() if each is earlier})
        self._shared[job.upload.id][setting] = reply
        for key in others:
            self._accept(key, setting, reply)

    def _accept(self, key: str, setting: str, reply: _Reply) -> None:
        self._shared[key][setting] = reply
        self._change(key, {setting: reply.value})

    def _change(self, key: str, changes: Mapping[str, Any], first: bool = False) -> None:
        job = self._jobs[key]
        self._start(job.again(job.settings.changed(changes), self.model), first)

    def _start(self, job: Job, first: bool = False) -> None:
        self._jobs[job.upload.id] = job
        self._worker.queue(lambda: self._run(job), first)

    def _run(self, job: Job) -> None:
        case = job.run(self._worker.checkpoint)
        with self._lock:
            key, question = job.upload.id, job.question
            if question and not job.cancelled and question in self._offered[key]:
                self._accept(key, question.setting, self._offered[key].pop(question))
            else:
                job.case = case


def _names(path: str) -> Iterator[str]:
    """The names that a file may take in the list. Two drops may each hold an `ecg.csv`."""
    yield path
    yield from (f"{path} ({number})" for number in count(2))
