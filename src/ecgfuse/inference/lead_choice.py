"""Which of a recording's channels a model reads."""

import numpy as np

from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats import Source
from ecgfuse.formats.leads import is_other_signal, is_unnamed, standard_name
from ecgfuse.inference.leads import ANY_LEAD
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.quality import why_unreadable

# In the order in which they show P waves and the rhythm.
_PREFERRED = ("II", "I", "V1", "V5", "aVF")
_PROBES, _MOST_TRIED = 8, 16


def choose_leads(
    card: ModelCard, source: Source, substitute: str | None
) -> tuple[list[str], list[str]]:
    """The source's lead for each of the model's, and a warning for each assumption."""
    if substitute is not None:
        return _with_substitute(card, source, standard_name(substitute))
    found = source.ecg_leads
    if not found:
        raise _lacking(source, "no channel that is named as an ECG", "Choose one with {setting}.")
    if card.leads == (ANY_LEAD,):
        lead = found[0] if len(found) == 1 else _most_readable(source, card.segment_s)
        if len(found) > 1 and is_unnamed(lead):
            return [lead], [f"of {len(found)} channels that may be an ECG, {lead} is used"]
        return [lead], []
    if len(found) == len(card.leads) == 1 and is_unnamed(found[0]):
        channel = "one channel" if len(source.leads) == 1 else f"ECG channel, {found[0]},"
        return [*found], [f"the file's {channel} has no name; taken as {card.leads[0]}"]
    missing = [lead for lead in card.leads if lead not in source.leads]
    if not missing:
        return [*card.leads], []
    if len(missing) > 1:
        raise _lacking_several(source, missing)
    lack, example = f"no lead {missing[0]}, which the model needs", _in_order(found)[0]
    raise _lacking(
        source, lack, f"Substitute one with {{setting}}, for example {{setting}} {example}."
    )


def _with_substitute(card: ModelCard, source: Source, wanted: str) -> tuple[list[str], list[str]]:
    matches = [name for name in source.leads if name.casefold() == wanted.casefold()]
    if not matches:
        raise _lacking(source, f"no lead {wanted}", "Name one with {setting}.")
    chosen = matches[0]
    warnings = [f"channel {chosen} is not named as an ECG"] if is_other_signal(chosen) else []
    if card.leads == (ANY_LEAD,):
        return [chosen], warnings
    present = source.leads if len(card.leads) > 1 else [chosen]
    replaced = [lead for lead in card.leads if lead not in present]
    if len(replaced) > 1:
        raise _lacking_several(source, replaced, " One lead can stand in for only one.")
    return [chosen if lead in replaced else lead for lead in card.leads], warnings + [
        f"lead {chosen} stands in for {lead}, on which the model was trained" for lead in replaced
    ]


def _lacking_several(source: Source, missing: list[str], note: str = "") -> EcgfuseError:
    return EcgfuseError(
        f"{source.name} has no lead {', '.join(missing)}, which the model needs. Its leads are "
        f"{', '.join(source.ecg_leads or source.leads)}.{note} Use a recording with those leads, "
        "or a model of one lead such as rhythm."
    )


def _lacking(source: Source, what: str, advice: str) -> EcgfuseError:
    names = source.ecg_leads or source.leads
    listed = ", ".join(names if len(names) <= 16 else [*names[:16], "..."])
    kind = "leads" if source.ecg_leads else "channels"
    return EcgfuseError(
        f"{source.name} has {what}. Its {kind} are {listed}.",
        remedy=Remedy("lead", advice, names),
    )


def _in_order(leads: tuple[str, ...]) -> list[str]:
    return [*dict.fromkeys([*(lead for lead in _PREFERRED if lead in leads), *leads])]


def _most_readable(source: Source, length_s: float) -> str:
    """The first lead that is whole and readable in most places, all over the recording."""
    leads, length = _in_order(source.ecg_leads)[:_MOST_TRIED], round(length_s * source.rate_hz)
    count = min(max(source.samples // length, 1), _PROBES)
    starts = np.linspace(0, max(source.samples - length, 0), count).astype(int).tolist()
    readable = {}
    for lead in leads:
        windows = [source.read([lead], start, start + length)[0] for start in starts]
        readable[lead] = sum(
            np.isfinite(each).mean() > 0.9 and not why_unreadable(each, source.rate_hz)
            for each in windows
        )
        if readable[lead] > 0.8 * count:
            return lead
    return max(leads, key=readable.__getitem__)
