"""Numbers as the pages write them."""

from collections.abc import Sequence

from ecgfuse.evaluation.wording import is_share, score_name


def percent(share: float) -> str:
    """Only a perfect score reads as 100%, and only none as 0%."""
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def decimal(value: float) -> str:
    return f"{value:.3f}"


def score(value: float, key: str) -> str:
    return percent(value) if is_share(key) else decimal(value)


def gain(difference: float, key: str) -> str:
    """A difference of scores with its sign. That of shares is in percentage points."""
    text = f"{difference * 100:+.1f}" if is_share(key) else f"{difference:+.3f}"
    return text.replace("-", "−") if difference else text[1:]


def heading(key: str) -> str:
    name = score_name(key)
    return name[0].upper() + name[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
