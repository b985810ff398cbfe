"""Which topics of the TRIPOD+AI reporting guideline a manuscript's files speak to."""

from collections.abc import Collection, Iterator

from ecgfuse.manuscript.references import References

# Each topic, the files or parts of the Methods that speak to it, and what is left to the author.
_TOPICS = (
    ("Title and abstract", (), "Name the population, the outcome and the kind of study."),
    (
        "Background and aims",
        (),
        "Give the clinical problem, the intended users, existing models, and known inequalities.",
    ),
    (
        "Source of the data",
        ("Data",),
        "Say why these data were chosen, and how well they stand for the intended patients.",
    ),
    (
        "Setting and eligibility",
        (),
        "Describe the centres, the period, the criteria that put a patient into the data, and any "
        "treatment.",
    ),
    ("Preparation of the data", ("Signals and features",), "Add what was done before ecgfuse."),
    (
        "Outcome",
        ("Data",),
        "Define it. Say who assessed it, when, and whether they could see the ECG.",
    ),
    (
        "Predictors",
        ("Signals and features",),
        "Name the recorders, and say how and when any other predictor was measured.",
    ),
    ("Size of the study", ("tables/cohort.csv",), "Say why this many patients are enough."),
    ("Missing data", ("Data", "figures/flow.pdf"), "Say why values and records were missing."),
    (
        "Development of the model",
        ("Split", "Model"),
        "Say which other settings you tried, and how often you looked at the test scores.",
    ),
    ("Measures of performance", ("Statistical analysis",), ""),
    ("Imbalance between classes", ("Imbalance",), ""),
    ("Output and thresholds", ("Calibration",), "Say why the thresholds suit the intended use."),
    (
        "Flow and description of the participants",
        ("figures/flow.pdf", "tables/cohort.csv"),
        "Add the patients who were excluded before the data reached ecgfuse.",
    ),
    ("Performance, with intervals", ("tables/results.csv",), ""),
    (
        "Fairness and performance in subgroups",
        ("tables/subgroups.csv",),
        "Say which groups matter for fairness, and what was done about differences.",
    ),
    (
        "Specification of the model",
        ("tables/parameters.csv",),
        "Say how others can get the trained model, which `ecgfuse export` writes.",
    ),
    ("Ethics", (), "Name the committee, and say how consent was obtained or waived."),
    (
        "Open science",
        (),
        "Give the funding, conflicts of interest, protocol and registration, and where the data "
        "and the code are.",
    ),
    ("Patient and public involvement", (), "Describe it, or say that there was none."),
    (
        "Discussion",
        (),
        "Interpret the results, give the limits, and say what use in care would take.",
    ),
)


def checklist(present: Collection[str], references: References) -> str:
    """Return Markdown. `present` holds the written files and the headings of the Methods."""
    return "\n".join(_lines(present, references)) + "\n"


def _lines(present: Collection[str], references: References) -> Iterator[str]:
    topics = [
        (topic, [place for place in places if place in present], left)
        for topic, places, left in _TOPICS
    ]
    yield "# TRIPOD+AI topics\n"
    yield (
        f"This page groups the topics of the TRIPOD+AI guideline{references.cite('tripod')} in our "
        "own words. It does not replace the official checklist, which a journal will ask for.\n"
    )
    yield "## Covered here, in whole or in part\n"
    yield "| Topic | Where | Left to you |\n|---|---|---|"
    for topic, places, left in topics:
        if places:
            where = (f"`{place}`" if "/" in place else f"Methods, {place}" for place in places)
            yield f"| {topic} | {'; '.join(where)} | {left} |"
    yield "\n## Only you can write these\n"
    yield from (f"- **{topic}.** {left}" for topic, places, left in topics if left and not places)
