"""The parts of the page that the server draws, with the macros that the reports use."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.paper.layout import LAYOUTS
from ecgfuse.report.answer.batch import batch_table
from ecgfuse.report.answer.excerpts import Excerpts
from ecgfuse.report.answer.layout import Layout
from ecgfuse.report.answer.traces import leads_to_show
from ecgfuse.report.images import embed_image
from ecgfuse.report.page import templates
from ecgfuse.web.job import Job
from ecgfuse.web.listing import Listing
from ecgfuse.web.settings import WORDING, Wording

MOST_LEADS = 16
_MOST_EVENTS = 2000
_PREVIEW_PIXELS = 900
_SLOTS = ("outcome", "settings", "sheet", "episodes", "details")


@dataclass(frozen=True)
class Field:
    """One setting in a form. `sharing` counts the other files that were given it too."""

    setting: str
    wording: Wording
    value: str
    choices: Mapping[str, str] = field(default_factory=dict)
    sharing: int = 0
    placeholder: str = ""


def render(template: str, **context: Any) -> str:
    return templates("ecgfuse.web").get_template(template).render(context)


def recording_panels(listing: Listing, job: Job) -> dict[str, Any]:
    """The `html` for each slot of an open recording, and what the moving trace needs."""
    assert job.case
    layout = Layout(job.case, job.source if job.trace else None)
    fields = [*_fields(listing, job), *_covariates(job)]
    asked = [f for f in fields if job.question and f.setting.split(".")[0] == job.question.setting]
    context = {
        "of": layout,
        "question": job.question,
        "asked": asked,
        "fields": [each for each in fields if each not in asked],
        "most_events": _MOST_EVENTS,
    }
    with job.plain_errors():
        html = {slot: render("recording.html", slot=slot, **context).strip() for slot in _SLOTS}
    return {
        "facts": " · ".join(layout.facts),
        "html": html,
        "signal": layout.source and _signal(job, layout, layout.source),
    }


def seen_panel(job: Job, time_s: float) -> str:
    """What each model read at `time_s`. This runs the models' code, so it belongs on the worker."""
    assert job.case
    parts = []
    with job.plain_errors():
        opened = job.opened()
        for prediction, predictor in job.case.shown_predictions:
            parts.append(Excerpts(predictor).at(opened, prediction, time_s))
            if job.case.reading:
                parts[-1]["heading"] = f"What the model {predictor.name} read"
    picture = None if isinstance(opened, Source) else embed_image(opened, _PREVIEW_PIXELS)
    return render("seen.html", parts=parts, picture=picture)


def table_panel(jobs: Sequence[Job]) -> str:
    """The files that have been read so far. A file that asks something shows its question."""
    ended = [(job, job.case) for job in jobs if job.case]
    cases = [
        replace(case, result=f"{case.result} {job.question.wording.question}")
        if job.question
        else case
        for job, case in ended
    ]
    table = batch_table(cases, [f"#{job.upload.id}" for job, _ in ended])
    asking = [job.upload.id for job, _ in ended if job.question]
    return render("table.html", table=table, busy=len(jobs) - len(ended), asking=asking)


def _signal(job: Job, layout: Layout, source: Source) -> dict[str, Any]:
    ecg = source.ecg_leads or source.leads
    first = leads_to_show(layout.case, source)[0]
    if set(TWELVE_LEADS) <= set(source.leads) and first == "I":
        first = "II"
    groups = {lead: [lead] for lead in (*ecg, *source.leads)}
    if len(ecg) > 1:
        every = "all leads" if len(ecg) <= MOST_LEADS else f"the first {MOST_LEADS} leads"
        groups = {every: [*ecg[:MOST_LEADS]], **groups}
    beats = layout.case.reading.beats if layout.case.reading else []
    return {
        "rate_hz": source.rate_hz,
        "samples": source.samples,
        "groups": [{"name": name, "leads": leads} for name, leads in groups.items()],
        "shown": 0 if len(ecg) <= 3 or job.question else [*groups].index(first),
        "bands": [asdict(band) for band in layout.bands],
        "beats": [(round(beat.time_s, 3), beat.label) for beat in beats],
    }


def _fields(listing: Listing, job: Job) -> Iterator[Field]:
    """The settings that were given, that are asked for, or that this recording offers."""
    given, offered, found = job.settings.given, dict[str, Mapping[str, str]](), dict[str, str]()
    if job.trace and len(job.source.leads) > 1:
        one_lead = job.case and all(len(p.leads) == 1 for p, _ in job.case.predictions[:1])
        if one_lead or "lead" in given:
            offered["lead"] = {lead: lead for lead in job.source.leads}
    sheet = job.trace and job.source.paper
    if sheet or given.keys() & {"layout", "speed", "gain"}:
        offered |= {"layout": {name: name for name in LAYOUTS}, "speed": {}, "gain": {}}
    if sheet:
        found = {"speed": f"{sheet.speed:g}", "gain": f"{sheet.gain:g}"}
    if job.question and job.question.setting != "covariate":
        offered[job.question.setting] = {choice: choice for choice in job.question.choices}
    if job.recordings:
        offered["recording"] = job.recordings
    for setting, wording in WORDING.items():
        if setting in given or setting in offered:
            value = given.get(setting, "")
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            choices, sharing = offered.get(setting, {}), len(listing.sharing(job, setting))
            yield Field(setting, wording, text, choices, sharing, found.get(setting, ""))


def _covariates(job: Job) -> Iterator[Field]:
    """A field for each fact about the patient that the model needs."""
    assert job.case
    names = [name for _, predictor in job.case.predictions for name in predictor.card.covariates]
    if job.question and job.question.setting == "covariate":
        names = [*job.question.choices]
    elif not names:
        # A value that the model refused must stay open to correction.
        names = [*job.settings.covariates]
    for name in names:
        wording = replace(WORDING["covariate"], label=name)
        value = job.settings.covariates.get(name, "")
        yield Field(f"covariate.{name}", wording, value, placeholder="not known")
