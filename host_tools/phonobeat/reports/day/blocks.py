"""The kinds of thing that a day's report is made of, whatever its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phonobeat.reports.sheet import CM_PER_INCH


@dataclass(frozen=True)
class Area:
    """Part of a figure. Everything is in centimetres, and measured down from the figure's top."""

    figure: Figure
    left_cm: float
    top_cm: float
    width_cm: float

    def axes(self, left_cm: float, top_cm: float, width_cm: float, height_cm: float) -> Axes:
        """Placed from the area's own corner."""
        full_width_cm, full_height_cm = self.figure.get_size_inches() * CM_PER_INCH
        left, bottom = (self.left_cm + left_cm) / full_width_cm, 1 - (self.top_cm + top_cm + height_cm) / full_height_cm
        return self.figure.add_axes((left, bottom, width_cm / full_width_cm, height_cm / full_height_cm))


@dataclass(frozen=True)
class Facts:
    """(name, words) pairs. A pair with no name continues the one before."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Text in columns. `align` has an l or an r for each, and a title may have two lines."""

    titles: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]
    has_total: bool = False  # in its last row


@dataclass(frozen=True)
class Picture:
    """Drawn only when its page is, at any width."""

    description: str
    height_cm: float
    draw: Callable[[Area], None]


Block = Facts | Table | Picture | str


@dataclass(frozen=True)
class Section:
    """A heading over blocks, of which plain text is a note."""

    heading: str
    blocks: Sequence[Block]
