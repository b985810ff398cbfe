"""The page's requests. They name uploads, recordings and models by id, never by path."""

import asyncio
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from ecgfuse.errors import EcgfuseError
from ecgfuse.web import results, uploads
from ecgfuse.web.guard import LocalOnly
from ecgfuse.web.job import Job, Settings
from ecgfuse.web.models import OfferedModel
from ecgfuse.web.seen import seen_at
from ecgfuse.web.worker import Worker

T = TypeVar("T")

_STATIC = Path(__file__).with_name("static")
# Python reads these from the Windows registry, where .js is often plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_MOST_LEADS = 16


class _TileQuery(BaseModel):
    level: int = Field(le=31)
    index: int = Field(le=2**31)
    leads: list[str] = Field(min_length=1, max_length=_MOST_LEADS)


class _Moment(BaseModel):
    at: float = Field(0, allow_inf_nan=False)


def make_app(
    models: Sequence[OfferedModel],
    folder: Path,
    worker: Worker,
    limit_bytes: int = uploads.LIMIT_BYTES,
) -> Starlette:
    """The first of `models` is chosen at the start. Uploads go into `folder`."""
    api = _Api(models, folder, worker, limit_bytes)
    return Starlette(
        routes=[
            Route("/api/setup", api.setup),
            Route("/api/uploads", api.begin_upload, methods=["POST"]),
            Route("/api/uploads/{id}", api.add_file, methods=["PUT"]),
            Route("/api/uploads/{id}/recordings", api.end_upload, methods=["POST"]),
            Route("/api/recordings/{id}", api.state),
            Route("/api/recordings/{id}", api.classify, methods=["PUT"]),
            Route("/api/recordings/{id}", api.remove, methods=["DELETE"]),
            Route("/api/recordings/{id}/trace/{level:int}/{index:int}", api.tile),
            Route("/api/recordings/{id}/views", api.views),
            Route("/api/results.{kind}", api.download),
            Route("/", _static),
            Route("/{name}", _static),
        ],
        middleware=[Middleware(LocalOnly)],
        exception_handlers=dict.fromkeys(
            (EcgfuseError, ValidationError, ClientDisconnect), _refuse
        ),
    )


class _Api:
    def __init__(
        self, models: Sequence[OfferedModel], folder: Path, worker: Worker, limit_bytes: int
    ) -> None:
        self._models = {str(number): model for number, model in enumerate(models)}
        self._folder, self._worker, self._limit_bytes = folder, worker, limit_bytes
        self._uploads: dict[str, uploads.Upload] = {}
        self._jobs: dict[str, Job] = {}

    async def setup(self, _: Request) -> Response:
        models = [{"id": k, "name": m.name, "about": m.about} for k, m in self._models.items()]
        limit = uploads.size_in_words(self._limit_bytes)
        return JSONResponse({"models": models, "limit": limit, "limit_bytes": self._limit_bytes})

    async def begin_upload(self, _: Request) -> Response:
        key = secrets.token_urlsafe(12)
        self._uploads[key] = uploads.Upload(self._folder, self._limit_bytes)
        return JSONResponse({"id": key})

    async def add_file(self, request: Request) -> Response:
        key = request.path_params["id"]
        upload, name = _find(self._uploads, key), request.query_params.get("name", "")
        try:
            await upload.receive(
                name, request.stream(), int(request.headers.get("content-length", 0))
            )
        except BaseException:
            self._uploads.pop(key, None)
            upload.keep_only([])
            raise
        return Response(status_code=204)

    async def end_upload(self, request: Request) -> Response:
        upload = _find(self._uploads, request.path_params["id"])
        del self._uploads[request.path_params["id"]]
        paths = await run_in_threadpool(upload.recordings, "folder" in request.query_params)
        jobs = [Job(secrets.token_urlsafe(12), upload, path) for path in paths]
        self._jobs.update((job.id, job) for job in jobs)
        return JSONResponse([job.state() for job in jobs])

    async def state(self, request: Request) -> Response:
        return JSONResponse(self._job(request).state())

    async def classify(self, request: Request) -> Response:
        settings = Settings.model_validate_json(await request.body())
        model = _find(self._models, settings.model)
        job = self._job(request).again(settings, model)
        self._jobs[job.id] = job
        self._worker.queue(lambda: job.run(self._worker.checkpoint))
        return JSONResponse(job.state())

    async def remove(self, request: Request) -> Response:
        job = self._job(request)
        del self._jobs[job.id]
        job.cancelled = True
        job.upload.keep_only(
            [each.path for each in self._jobs.values() if each.upload is job.upload]
        )
        return JSONResponse({})

    def tile(self, request: Request) -> Response:
        job = self._job(request)
        query = _TileQuery(**request.path_params, leads=request.query_params.getlist("lead"))
        if job.trace is None or not set(query.leads) <= set(job.trace.source.leads):
            raise HTTPException(404, f"{job.path.name} has no such trace.")
        with job.plain_errors():
            tile = job.trace.tile(query.leads, query.level, query.index)
        return Response(tile.astype("<f4").tobytes(), media_type="application/octet-stream")

    async def views(self, request: Request) -> Response:
        job = self._finished(request.path_params["id"])
        at_s = _Moment.model_validate(dict(request.query_params)).at
        return JSONResponse(
            await asyncio.wrap_future(self._worker.call(lambda: seen_at(job, at_s)))
        )

    async def download(self, request: Request) -> Response:
        kind = request.path_params["kind"]
        media_type, write = _find(results.KINDS, kind)
        jobs = [self._finished(key) for key in request.query_params.getlist("id") or [""]]
        text = await asyncio.wrap_future(self._worker.call(lambda: write(jobs)))
        headers = {"Content-Disposition": results.attachment(jobs, kind)}
        return Response(text, headers=headers, media_type=media_type)

    def _job(self, request: Request) -> Job:
        return _find(self._jobs, request.path_params["id"])

    def _finished(self, key: str) -> Job:
        job = _find(self._jobs, key)
        if job.prediction is None:
            raise HTTPException(409, f"{job.path.name} has no answer yet.")
        return job


async def _static(request: Request) -> Response:
    files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
    file = _find(files, request.path_params.get("name", "index.html"))
    return FileResponse(file, media_type=_TYPES[file.suffix])


def _find(table: Mapping[str, T], key: str) -> T:
    if key not in table:
        raise HTTPException(404, "ecgfuse does not have that. Reload the page.")
    return table[key]


def _refuse(_: Request, error: Exception) -> Response:
    message = str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        message = f"{'.'.join(map(str, first['loc'])) or 'The request'}: {first['msg']}."
    return PlainTextResponse(message, 413 if isinstance(error, uploads.TooLargeError) else 400)
