"""The page's requests. They name drops, recordings and models by id, never by path."""

import asyncio
import secrets
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    Response,
)
from starlette.routing import Route

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.writers import as_download
from ecgfuse.web import panels, results, uploads
from ecgfuse.web.guard import LocalOnly
from ecgfuse.web.job import Job
from ecgfuse.web.listing import Listing
from ecgfuse.web.models import Offer
from ecgfuse.web.worker import Worker

T = TypeVar("T")

_COOKIE = "ecgfuse-list"
_STATIC = Path(__file__).with_name("static")
# Python reads these from the Windows registry, where .js is often plain text.
_TYPES = {".js": "text/javascript", ".svg": "image/svg+xml"}


class _Choice(BaseModel):
    model: str
    first: str | None = None


class _Change(BaseModel):
    settings: dict[str, str | float | None]
    for_others: list[str] = []


class _TileQuery(BaseModel):
    level: int = Field(le=31)
    index: int = Field(le=2**31)
    leads: list[str] = Field(min_length=1, max_length=panels.MOST_LEADS)


class _Moment(BaseModel):
    at: float = Field(0, allow_inf_nan=False)


def make_app(
    models: Sequence[Offer],
    folder: Path,
    worker: Worker,
    limit_bytes: int = uploads.LIMIT_BYTES,
) -> Starlette:
    """The first of `models` is chosen at the start. Uploads go into `folder`."""
    api = _Api(models, folder, worker, limit_bytes)
    return Starlette(
        routes=[
            Route("/", api.page),
            Route("/page.css", _style),
            Route("/api/model", api.choose_model, methods=["PUT"]),
            Route("/api/drops/{id}", api.begin_drop, methods=["PUT"]),
            Route("/api/drops/{id}/{number:int}", api.add_file, methods=["PUT"]),
            Route("/api/drops/{id}/end", api.end_drop, methods=["POST"]),
            Route("/api/recordings", api.states),
            Route("/api/recordings", api.clear, methods=["DELETE"]),
            Route("/api/recordings/{id}", api.recording),
            Route("/api/recordings/{id}", api.change, methods=["PATCH"]),
            Route("/api/recordings/{id}", api.remove, methods=["DELETE"]),
            Route("/api/recordings/{id}/trace/{level:int}/{index:int}", api.tile),
            Route("/api/recordings/{id}/views", api.views),
            Route("/api/recordings/{id}/signal.{kind}", api.download_signal),
            Route("/api/table", api.table),
            Route("/api/results.{kind}", api.download),
            Route("/{name}", _static),
        ],
        middleware=[Middleware(LocalOnly)],
        exception_handlers=dict.fromkeys(
            (EcgfuseError, ValidationError, ClientDisconnect), _refuse
        ),
    )


class _Api:
    def __init__(
        self, models: Sequence[Offer], folder: Path, worker: Worker, limit_bytes: int
    ) -> None:
        self._models = {str(number): model for number, model in enumerate(models)}
        self._listings: defaultdict[str, Listing] = defaultdict(
            lambda: Listing(models[0], folder, worker, limit_bytes)
        )
        self._worker, self._limit = worker, uploads.size_in_words(limit_bytes)

    async def page(self, request: Request) -> Response:
        key = request.cookies.get(_COOKIE) or secrets.token_urlsafe(24)
        context = {
            "models": self._models,
            "chosen": self._listings[key].model,
            "limit": self._limit,
        }
        response = HTMLResponse(panels.render("index.html", **context))
        response.set_cookie(_COOKIE, key, httponly=True, samesite="strict")
        return response

    async def choose_model(self, request: Request) -> Response:
        choice = _Choice.model_validate_json(await request.body())
        self._listing(request).choose(_find(self._models, choice.model), choice.first)
        return _done()

    async def begin_drop(self, request: Request) -> Response:
        files = TypeAdapter(list[uploads.Announced]).validate_json(await request.body())
        self._listing(request).begin_drop(request.path_params["id"], files)
        return _done()

    async def add_file(self, request: Request) -> Response:
        drop = _find(self._listing(request).drops, request.path_params["id"])
        await drop.receive(request.path_params["number"], request.stream())
        return _done()

    def end_drop(self, request: Request) -> Response:
        return JSONResponse(self._listing(request).end_drop(request.path_params["id"]))

    def states(self, request: Request) -> Response:
        listing = self._listing(request)
        listing.end_abandoned_drops()
        model = next(key for key, each in self._models.items() if each is listing.model)
        return JSONResponse(
            {
                "model": model,
                "about": listing.model.about,
                "copying": bool(listing.drops),
                "recordings": [job.state() for job in listing.jobs.values()],
            }
        )

    def clear(self, request: Request) -> Response:
        self._listing(request).clear()
        return _done()

    def recording(self, request: Request) -> Response:
        job = _ended(self._job(request))
        return JSONResponse(panels.recording_panels(self._listing(request), job))

    async def change(self, request: Request) -> Response:
        change = _Change.model_validate_json(await request.body())
        self._listing(request).change(
            self._job(request).upload.id, change.settings, change.for_others
        )
        return _done()

    def remove(self, request: Request) -> Response:
        self._listing(request).remove(request.path_params["id"])
        return _done()

    def tile(self, request: Request) -> Response:
        job = self._job(request)
        query = _TileQuery(**request.path_params, leads=request.query_params.getlist("lead"))
        if job.trace is None or not set(query.leads) <= set(job.trace.source.leads):
            raise HTTPException(409, f"{job.upload.name} has no such trace.")
        with job.plain_errors():
            tile = job.trace.tile(query.leads, query.level, query.index)
        return Response(tile.astype("<f4").tobytes(), media_type="application/octet-stream")

    async def views(self, request: Request) -> Response:
        job = _ended(self._job(request))
        if not job.case or not job.case.predictions:
            return HTMLResponse("")
        at_s = _Moment.model_validate(dict(request.query_params)).at
        return HTMLResponse(await self._on_worker(lambda: panels.seen_panel(job, at_s)))

    def table(self, request: Request) -> Response:
        return HTMLResponse(panels.table_panel([*self._listing(request).jobs.values()]))

    async def download(self, request: Request) -> Response:
        """The answers of the recording with the given `id`, or without one of the whole list."""
        kind = request.path_params["kind"]
        media_type, write = _find(results.KINDS, kind)
        listed = self._listing(request).jobs
        keys = request.query_params.getlist("id") or [*listed] or [""]
        jobs = [_ended(_find(listed, key)) for key in keys]
        text = await self._on_worker(lambda: write(jobs))
        headers = results.attachment(f"{results.stem_of(jobs)}-result.{kind}")
        return Response(text, headers=headers, media_type=media_type)

    def download_signal(self, request: Request) -> Response:
        job, kind = _ended(self._job(request)), request.path_params["kind"]
        if job.trace is None or kind not in results.SIGNAL_KINDS:
            raise HTTPException(404, f"{job.upload.name} has no such signal.")
        with job.plain_errors():
            name, content = as_download(job.source, kind, results.stem_of([job]))
        headers = results.attachment(name)
        return Response(content, headers=headers, media_type="application/octet-stream")

    async def _on_worker(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._worker.call(work))

    def _listing(self, request: Request) -> Listing:
        """Each browser has its own list, which other users of this machine cannot see."""
        if not (key := request.cookies.get(_COOKIE)):
            raise HTTPException(
                401, "This page needs a cookie to find your list. Allow it and reload."
            )
        return self._listings[key]

    def _job(self, request: Request) -> Job:
        return _find(self._listing(request).jobs, request.path_params["id"])


def _ended(job: Job) -> Job:
    if job.case is None:
        raise HTTPException(409, f"{job.upload.name} is still being read.")
    return job


def _style(_: Request) -> Response:
    return Response(panels.render("all.css"), media_type="text/css")


async def _static(request: Request) -> Response:
    files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
    file = _find(files, request.path_params["name"])
    return FileResponse(file, media_type=_TYPES[file.suffix])


def _done() -> Response:
    return Response(status_code=204)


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
