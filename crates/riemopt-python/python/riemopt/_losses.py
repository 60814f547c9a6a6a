"""Robust losses, which take the place of a squared residual r²."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Loss:
    """`scale` is c, the norm of the largest residual that is ordinary noise."""

    scale: float


class Huber(Loss):
    """2c|r| − c² above the scale c. It is convex, and outliers keep a bounded pull."""


class Cauchy(Loss):
    """c² ln(1 + r²/c²), for the scale c. The pull of outliers fades, and the start must be fair."""


class Truncated(Loss):
    """min(r², c²), for the scale c, by graduated non-convexity. Outliers do not pull at all."""
