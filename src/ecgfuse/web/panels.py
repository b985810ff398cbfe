"""The parts of the page that the server draws, with the macros that the reports use."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.report.answer.batch import batch_table
from ecgfuse.report.answer.layout import Layout
from ecgfuse.report.answer.traces import leads_to_show
from ecgfuse.report.page import templates
from ecgfuse.web.job import Job
from ecgfuse.web.listing import Listing
from ecgfuse.web.settings import WORDING, Wording

MOST_LEADS = 16
_MOST_EVENTS = 2000
_SLOTS = ("outcome", "settings", "sheet", "episodes", "details")


@dataclass(frozen=True)
class Field:
    """One setting in a form. `sharing` counts the other files that were given it too."""

    setting: str
    wording: Wording
    value: str
    choices: Mapping[str, str]
    sharing: int


def render(template: str, **context: Any) -> str:
    return templates("ecgfuse.web").get_template(template).render(context)


def recording_panels(listing: Listing, job: Job) -> dict[str, Any]:
    """The `html` for each slot of an open recording, and what the moving trace needs."""
    assert job.case
    layout = Layout(job.case, job.source if job.trace else None)
    fields = [*_fields(listing, job)]
    asked = job.question and next(f for f in fields if f.setting == job.question.setting)
    context = {
        "of": layout,
        "question": job.question,
        "asked": asked,
        "fields": [each for each in fields if each is not asked],
        "most_events": _MOST_EVENTS,
    }
    with job.plain_errors():
        html = {slot: render("recording.html", slot=slot, **context).strip() for slot in _SLOTS}
    return {
        "facts": " · ".join(layout.facts),
        "html": html,
        "answered": not isinstance(job.case.result, str),
        "signal": layout.source and _signal(job, layout, layout.source),
    }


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
    given, offered = job.settings.given, dict[str, Mapping[str, str]]()
    if job.trace and len(job.source.leads) > 1:
        one_lead = job.case and all(len(p.leads) == 1 for p, _ in job.case.predictions[:1])
        if one_lead or "lead" in given:
            offered["lead"] = {lead: lead for lead in job.source.leads}
    if job.question:
        offered[job.question.setting] = {choice: choice for choice in job.question.choices}
    if job.recordings:
        offered["recording"] = job.recordings
    for setting, wording in WORDING.items():
        if setting in given or setting in offered:
            value = given.get(setting, "")
            text = f"{value:.10g}" if isinstance(value, float) else str(value)
            sharing = len(listing.sharing(job, setting))
            yield Field(setting, wording, text, offered.get(setting, {}), sharing)
