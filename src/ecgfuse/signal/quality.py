"""Whether a window of raw signal can be read as an ECG at all."""

from collections.abc import Collection, Mapping

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.formats.leads import FROM_I_AND_II
from ecgfuse.signal.gaps import bridge, long_gaps, runs_of

_SHORTEST_S = 1.5
FLAT_MV = 0.02
# Longer than the quiet between two beats, even in a simulation without noise.
_STUCK_S = 2.0
# Clipping is one long stay at the limit, or a stay on beat after beat.
_CLIPPED_ONCE, _CLIPPED_OFTEN = 0.2, 0.03
_PLATEAU_S = 0.015
# Over 10 s, noise correlates with the beats of other leads by less than this.
_ALONG = 0.35


def short_gaps(lead: Floats, rate_hz: float) -> int:
    """How many gaps in `(samples,)` the denoiser bridges."""
    return len(runs_of(~np.isfinite(lead))) - len(long_gaps(lead, rate_hz))


def why_unreadable(lead: Floats, rate_hz: float) -> str | None:
    """Why `(samples,)`, a few seconds to a minute in mV, shows no ECG; `None` if it may."""
    from ecgfuse.signal.noise import kind_of_noise

    if len(lead) < _SHORTEST_S * rate_hz:
        return f"the signal is too short ({len(lead) / rate_hz:.2g} s)"
    present = np.isfinite(lead)
    if present.mean() <= 0.5:
        return f"{1 - present.mean():.0%} of the samples are missing"
    filled = bridge(lead)
    if np.ptp(filled) < FLAT_MV:
        return f"the signal is flat (its range is under {FLAT_MV:g} mV)"
    steps = np.diff(filled, prepend=filled[0])
    still = runs_of(steps == 0)
    live = np.ones(len(lead), bool)
    for start, stop in [
        *still[np.diff(still)[:, 0] > _STUCK_S * rate_hz],
        *long_gaps(lead, rate_hz),
    ]:
        live[start:stop] = False
    if live.mean() <= 0.5:
        return f"the signal is flat for {1 - live.mean():.0%} of the time"
    if share := _clipped_share(lead, rate_hz):
        return f"the signal is clipped ({share:.0%} of it lies at its upper or lower limit)"
    # Beside a dead stretch any noise would stand out as beats do, so those are cut out.
    noise = kind_of_noise(np.cumsum(steps[live]), rate_hz)
    return noise and f"the signal is only noise ({noise})"


def dead_leads(leads: Mapping[str, Floats], rate_hz: float, needed: Collection[str]) -> list[str]:
    """The names of the leads that are flat, and of the `needed` ones that are missing or noise.

    Only what a lead shows is judged, because a printed page shows little of each.
    """
    dead = []
    for name, lead in leads.items():
        shown = lead[np.isfinite(lead)]
        flat = len(shown) > 0 and np.ptp(shown) < FLAT_MV
        # A lead that is the difference of two others may rightly be lost in their noise.
        judged = name in needed and name not in FROM_I_AND_II
        reason = why_unreadable(shown, rate_hz) if judged else None
        if flat or (reason and not ("noise" in reason and _beats_along(name, leads, rate_hz))):
            dead.append(name)
    return dead


def _beats_along(name: str, leads: Mapping[str, Floats], rate_hz: float) -> bool:
    """Whether a lead stirs when the others beat, as one with small complexes among noise does."""
    from ecgfuse.signal.qrs import envelope_of

    envelopes = {key: envelope_of(bridge(lead), rate_hz) for key, lead in leads.items()}
    own = envelopes.pop(name)
    others = np.median([*envelopes.values()], axis=0)
    own, others = own - own.mean(), others - others.mean()
    return bool(own @ others > _ALONG * np.linalg.norm(own) * np.linalg.norm(others))


def copied_leads(leads: Mapping[str, Floats]) -> list[str]:
    """The names of the leads that repeat an earlier one, sample for sample."""
    live = {name: np.nan_to_num(lead) for name, lead in leads.items()}
    live = {name: lead for name, lead in live.items() if np.ptp(lead) >= FLAT_MV}
    rows = [*live.values()]
    return [name for k, name in enumerate(live) if any((rows[k] == r).all() for r in rows[:k])]


def _clipped_share(lead: Floats, rate_hz: float) -> float:
    """The share of samples on plateaus at the extremes, or 0 if too few to matter."""
    present = lead[np.isfinite(lead)]
    stays = [np.diff(runs_of(present == limit))[:, 0] for limit in (present.min(), present.max())]
    lengths = np.concatenate(stays)
    plateaus = lengths[lengths >= _PLATEAU_S * rate_hz]
    share = float(plateaus.sum() / len(present))
    return share if share >= (_CLIPPED_OFTEN if len(plateaus) >= 4 else _CLIPPED_ONCE) else 0.0
