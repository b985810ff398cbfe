"""Times as the pages write them. `web/static/dom.js` does the same for the moving trace."""

from ecgfuse.inference.wording import clock

_LONGEST_IN_SECONDS = 120


def moment(time_s: float, length_s: float) -> str:
    """Write a time in seconds if the recording is short, and otherwise as on a clock."""
    return f"{round(time_s, 1):g} s" if length_s < _LONGEST_IN_SECONDS else clock(time_s)


def span(start_s: float, end_s: float, length_s: float) -> str:
    return f"{moment(max(start_s, 0), length_s)} to {moment(end_s, length_s)}"


def length(seconds: float) -> str:
    """Write a duration, such as "3.2 s", "11 min" or "23 h 58 min"."""
    if seconds < _LONGEST_IN_SECONDS:
        return f"{round(seconds, 1):g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if not hours:
        return f"{minutes} min"
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"
