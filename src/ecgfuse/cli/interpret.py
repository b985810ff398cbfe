"""`ecgfuse interpret`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgfuse.cli.columns import print_columns
from ecgfuse.cli.files import (
    CsvOption,
    FilesArgument,
    FileSettings,
    GainOption,
    JsonOption,
    LayoutOption,
    LeadNamesOption,
    RateOption,
    RecordingOption,
    ReportOption,
    SpeedOption,
    answer_each,
    check_outputs,
)
from ecgfuse.errors import say, warn

if TYPE_CHECKING:
    from ecgfuse.reading.result import Reading

_EVENT_LINES = 12
_TABLE = {
    "heart_rate_bpm": "bpm",
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTc",
    "qrs_axis_deg": "axis",
}


def interpret(
    files: FilesArgument,
    rate: RateOption = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="Find the rhythm and the beats in this lead.")
    ] = None,
    recording: RecordingOption = None,
    lead_names: LeadNamesOption = None,
    layout: LayoutOption = None,
    speed: SpeedOption = None,
    gain: GainOption = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    report: ReportOption = None,
    annotations: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write beats, waves and rhythms there, as WFDB NAME.ann."),
    ] = None,
) -> None:
    """Say what is in recordings: anything urgent, the rhythm, the findings and the measurements.

    Research software, not a medical device. Exits with 1 if any file is bad or unreadable.
    """
    from ecgfuse.reading import table
    from ecgfuse.reading.annotations import AnnotationFolder
    from ecgfuse.reading.interpreter import Interpreter
    from ecgfuse.reading.result import NOTICE

    check_outputs(as_json, as_csv, report)
    settings = FileSettings(rate, recording, lead_names, layout, speed, gain)
    interpreter, folder = Interpreter(), annotations and AnnotationFolder(annotations)

    def read(path: Path) -> "Reading":
        source = settings.open(path)
        reading = interpreter.read(source, lead)
        if folder:
            say(f"wrote {folder.write(path, reading, source)} for {path}")
        return reading

    outcomes, given = answer_each(files, read), settings.given(lead=lead)
    readings = [(str(path), each) for path, each in outcomes if not isinstance(each, str)]
    if as_json or as_csv:
        named = [(str(path), each, given) for path, each in outcomes]
        print(table.as_json(named) + "\n" if as_json else table.as_csv(named), end="")
        say(NOTICE)
    elif readings:
        if len(outcomes) == 1 and outcomes[0][0] in files:
            _print_reading(*readings[0])
        else:
            _print_table(readings)
        print(f"\n{NOTICE}")
    if report:
        from ecgfuse.atomic import write_text
        from ecgfuse.report.prediction_page import reading_page

        write_text(report, reading_page(interpreter, outcomes, settings.open, given))
        say(f"wrote {report}")
    if any(isinstance(each, str) or not each.readable for _, each in outcomes):
        raise typer.Exit(1)


def _print_reading(name: str, reading: "Reading") -> None:
    from ecgfuse.inference.wording import clock, duration
    from ecgfuse.reading.wording import holter_rows, measurement_rows

    length = duration(reading.duration_s)
    print_columns([f"{name}: {length}, rhythm read in lead {reading.lead}"], [])
    print()
    for each in reading.statements:
        print_columns([f"URGENT: {each.text}" if each.urgent else each.text], [])
    for warning in reading.warnings:
        warn(f"{name}: {warning}")
    if not reading.readable:
        return
    found = reading.measurements
    stretch = f"from {clock(found.start_s)} to {clock(found.end_s)}"
    whole = found.end_s - found.start_s > reading.duration_s - 1
    _print_section(["Measurements", "" if whole else stretch], measurement_rows(reading))
    if reading.holter:
        _print_section(["Holter summary"], holter_rows(reading.holter))
    if reading.holter and reading.events:
        shown = sorted(reading.events, key=lambda e: (not e.urgent, e.start_s))[:_EVENT_LINES]
        rows = [(f"{clock(e.start_s)} to {clock(e.end_s)}", e.description) for e in shown]
        if hidden := len(reading.events) - len(shown):
            rows.append((f"and {hidden:,} more", "see --json or --report"))
        _print_section(["Events"], rows)


def _print_section(header: list[str], rows: Sequence[tuple[str, str]]) -> None:
    print()
    print_columns(header, [[f"  {name}", value] for name, value in rows])


def _print_table(readings: Sequence[tuple[str, "Reading"]]) -> None:
    """A row for each file, with the urgent ones first."""
    rows = []
    for name, each in sorted(readings, key=lambda pair: not pair[1].urgent):
        values = (getattr(each.measurements, key) for key in _TABLE)
        cells = ["-" if value is None else f"{value:.0f}" for value in values]
        rows.append([name, *cells, f"URGENT: {each.summary}" if each.urgent else each.summary])
    print_columns(["file", *_TABLE.values(), "summary"], rows)
    for name, each in readings:
        for warning in each.warnings:
            warn(f"{name}: {warning}")
