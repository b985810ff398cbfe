"""Time our code beside a peer, in turns, so that both meet the same machine."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Comparison:
    """`agreement` says how the two sides' results were checked against each other."""

    work: str
    peer: str
    ours_ms: float
    peer_ms: float
    required: float
    agreement: str
    at_the_machines_limit: bool = False

    @property
    def ratio(self) -> float:
        return self.peer_ms / self.ours_ms


def race(
    ours: Callable[[], object],
    peer: Callable[[], object],
    items: int,
    rounds: int = 11,
    threads: int = 1,
) -> tuple[float, float]:
    """Median milliseconds per item for each side, after a round that warms caches."""
    times: tuple[list[float], list[float]] = ([], [])
    with threadpool_limits(threads):
        for _ in range(rounds + 1):
            for side, spent in zip((ours, peer), times, strict=True):
                start = time.perf_counter()
                side()
                spent.append((time.perf_counter() - start) * 1000 / items)
    return statistics.median(times[0][1:]), statistics.median(times[1][1:])


def show(comparisons: Sequence[Comparison]) -> None:
    print("| Work | Beside | Ours, ms | Peer, ms | Ratio | Required | Agreement |")
    print("|---|---|--:|--:|--:|--:|---|")
    for c in comparisons:
        missed = "" if c.ratio >= c.required or c.at_the_machines_limit else " (missed)"
        print(
            f"| {c.work} | {c.peer} | {c.ours_ms:.3g} | {c.peer_ms:.3g} | {c.ratio:.3g}× "
            f"| {c.required:g}×{missed} | {c.agreement} |"
        )
