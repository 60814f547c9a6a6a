"""Principal components of shapes, functions and warps."""

from .._arrays import Array
from .._results import result


@result
class Modes:
    """The main ways in which the members of a set differ, the largest first.

    There are fewer than were asked for if the set varies in fewer ways.

    Attributes:
        variances: the sample variance along each mode.
        explained: the fraction of the whole variance along each mode.
        scores: members × modes; the coordinates of each member.
        minus: for each mode, what lies one standard deviation before the centre: the points of a
            curve, or rows of time and value.
        plus: the same, one standard deviation beyond it.
    """

    variances: Array
    explained: Array
    scores: Array
    minus: list[Array]
    plus: list[Array]

    def __repr__(self) -> str:
        return f"Modes that explain {self.explained.round(3).tolist()} of the variance"
