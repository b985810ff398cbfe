"""The paper speed and the gain of a page, from what is stated, its grid and its pulse."""

import math
from dataclasses import dataclass, replace
from statistics import median

from ecgfuse.errors import Remedy
from ecgfuse.paper.rows import Pulse, UnreadablePageError

ASK_SPEED = Remedy("speed", "Pass the paper speed in mm/s with {setting}.", ("25", "50"))
ASK_GAIN = Remedy("gain", "Pass the gain in mm/mV with {setting}.", ("10", "5", "20"))

_PULSE_S = 0.2
_USUAL_SPEED, _USUAL_GAIN = 25.0, 10.0
_GAINS = (20.0, 10.0, 5.0)


@dataclass(frozen=True)
class Scale:
    """Lengths on the page. The limb leads and the chest leads may differ in gain."""

    millimetre: float
    second: float
    limb_mv: float
    chest_mv: float
    warnings: list[str]

    def millivolt(self, lead: str) -> float:
        return self.chest_mv if lead.startswith("V") else self.limb_mv


def scale_of(
    speed: float | None,
    gains: list[float],
    grid: tuple[float, float] | None,
    pulses: list[Pulse],
    gain_given: bool = False,
) -> Scale:
    """Work out the scale. Nothing is assumed without a warning.

    `gains` is empty, or has one gain, or the limb leads' and the chest leads'. A pulse may not
    contradict them, unless the user gave them. `grid` is the length of the grid's millimetre
    across and up, since a page that was fitted to other paper has millimetres of another size.
    """
    pulse = max(pulses, key=lambda pulse: pulse.height, default=None)
    if not pulse and not (speed and gains):
        raise UnreadablePageError(
            "shows neither its mm/s and mm/mV nor a calibration pulse",
            ASK_GAIN if speed else ASK_SPEED,
        )
    warnings = []
    if grid:
        across, up = grid
    elif pulse and gains:
        across = up = pulse.height / max(gains)
    else:
        across = up = 1.0
        warnings.append("The page has no grid to measure: it was taken to be at its true size.")

    heights = [gain * up for gain in gains]
    if pulse and not gain_given:
        heights = heights or [pulse.height]
        if not any(0.75 < one.height / height < 1.33 for one in pulses for height in heights):
            raise UnreadablePageError(
                "has a calibration pulse that contradicts its mm/mV", ASK_GAIN
            )
        if not gains and any(other.height < 0.9 * pulse.height for other in pulses):
            raise UnreadablePageError("has calibration pulses of different heights", ASK_GAIN)
    if not speed:
        speed = _speed_by_pulse(pulse.width / across) if pulse else None
        if not speed:
            raise UnreadablePageError("does not show its paper speed", ASK_SPEED)
        warnings.append(
            f"No paper speed was found in the page's text: {speed:g} mm/s was read from its "
            f"calibration pulse, which lasts {_PULSE_S:g} s by convention."
        )
    return Scale(up, speed * across, heights[0], heights[-1], warnings)


def pictured_scale(
    pulses: list[Pulse], ruled: bool, speed: float | None, gain: float | None
) -> tuple[Scale, tuple[str, ...]]:
    """The scale of a flattened picture, and which of the speed and the gain had to be assumed.

    A picture's text is not read. So where a PDF would be refused, the usual values are assumed.
    """
    pulses = [pulse for pulse in pulses if pulse.height > 0]
    if not ruled and not pulses:
        raise UnreadablePageError("shows neither a grid nor a calibration pulse to give its scale")
    millimetre = 1.0 if ruled else median(one.height for one in pulses) / (gain or _USUAL_GAIN)
    width = median([one.width for one in pulses if one.width] or [0])
    gains = [gain] if gain else _gains_by_pulses(pulses, millimetre)
    assumed = {}
    if not speed and not _speed_by_pulse(width / millimetre):
        speed = _USUAL_SPEED
        assumed["speed"] = "The page has no pulse that tells its speed, so 25 mm/s was assumed."
    if not gains:
        gains = [_USUAL_GAIN]
        assumed["gain"] = "The page shows no clear calibration pulse, so 10 mm/mV was assumed."
    elif len(gains) > 1:
        assumed["gain"] = (
            f"The calibration pulses show two gains, so {gains[0]:g} mm/mV was assumed for the "
            f"limb leads and {gains[-1]:g} for the chest leads."
        )
    scale = scale_of(speed, gains, (millimetre, millimetre), [Pulse(0, width, 0)], gain_given=True)
    warnings = [*assumed.values(), *scale.warnings]
    if not ruled:
        warnings.append(
            f"The page shows no grid, so its calibration pulse was assumed to be {gains[0]:g} mm "
            "high. Times and rates may be a few percent off."
        )
    return replace(scale, warnings=warnings), tuple(assumed)


def _gains_by_pulses(pulses: list[Pulse], millimetre: float) -> list[float]:
    """The usual gains that more than a third of the pulses show, the highest first."""
    heights = [one.height / millimetre for one in pulses]
    heights += [one.height / millimetre / 2 for one in pulses if one.stepped]
    return [g for g in _GAINS if sum(0.85 < h / g < 1.15 for h in heights) > len(pulses) / 3]


def _speed_by_pulse(width_mm: float) -> float | None:
    """Return the usual paper speed at which a pulse is so wide, or None."""
    fitting = (s for s in (25.0, 50.0) if math.isclose(width_mm / _PULSE_S, s, rel_tol=0.2))
    return next(fitting, None)
