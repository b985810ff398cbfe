"""Numbers as the pages write them."""

from collections.abc import Sequence


def percent(share: float) -> str:
    """Only a perfect score reads as 100%, and only none as 0%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def decimal(value: float) -> str:
    return f"{value:.3f}"


def points(difference: float) -> str:
    """A difference of shares, in percentage points and with its sign."""
    return f"{difference * 100:+.1f}".replace("-", "−") if difference else "0.0"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
