"""The side-by-side table, in Markdown."""

from collections.abc import Callable
from dataclasses import dataclass

from .cases import Case
from .timing import Measurement

Clock = Callable[[Measurement], float]

HEADER = ["case", "riemopt ms", "fastest peer", "ms", "ratio", "next peer", "ms", "cost", "optimum"]


@dataclass(frozen=True)
class Row:
    case: Case
    ours: Measurement | None
    peers: list[Measurement]

    @property
    def everyone(self) -> list[Measurement]:
        return [self.ours, *self.peers] if self.ours else self.peers

    def gap(self, measurement: Measurement) -> float:
        """How far a cost is above the lowest, relatively."""
        lowest = min(other.cost for other in self.everyone)
        return (measurement.cost - lowest) / (abs(lowest) or 1.0)

    def agrees(self, measurement: Measurement) -> bool:
        return self.gap(measurement) <= self.case.agreement

    def ranked(self, clock: Clock) -> list[Measurement]:
        """Each library's fastest solver, of those that reach the optimum if any does."""
        best: dict[str, Measurement] = {}
        for peer in sorted(self.peers, key=lambda peer: (not self.agrees(peer), clock(peer))):
            best.setdefault(peer.library, peer)
        return sorted(best.values(), key=clock)

    def cells(self, clock: Clock) -> list[str]:
        peers = self.ranked(clock)[:2]
        named = [[f"{p.library} {p.solver}".strip(), figure(1e3 * clock(p))] for p in peers]
        first, second, *_ = [*named, ["", ""], ["", ""]]
        time = figure(1e3 * clock(self.ours)) if self.ours else ""
        ratio = f"{figure(clock(peers[0]) / clock(self.ours))}×" if self.ours and peers else ""
        shown = [self.ours, *peers] if self.ours else peers
        cost = f"{shown[0].cost:.10g}" if shown else ""
        above = [f"{m.library} {self.gap(m):.1e} above" for m in shown if self.gap(m) > 1e-6]
        optimum = "; ".join(above) or ("same" if len(shown) > 1 else "")
        return [f"`{self.case.name}`", time, *first, ratio, *second, cost, optimum]


def figure(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def markdown(rows: list[Row], clock: Clock) -> str:
    table = [HEADER, *(row.cells(clock) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in table)
