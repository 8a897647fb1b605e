"""The look that all figures share."""

from io import BytesIO
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from sigsym import checks
from sigsym.errors import SigsymError

# Okabe and Ito's colours, which stay distinct under colour blindness.
PALETTE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
BLUE, RED, GREEN = PALETTE[:3]
GREY, INK = "#999999", "#444444"
NEGLIGIBLE = 1e-7
"""A spread below this fraction of the spot is the solver's rounding."""


class Picture(Figure):
    """A figure that a notebook can show, whether or not pyplot has set up a backend."""

    def draw(self, renderer: Any) -> None:
        without_tex(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def without_tex(artist: Artist) -> None:
    """Whatever `text.usetex` says: "P&L" is not TeX, and LaTeX may not be installed."""
    for text in artist.findobj(Text):
        text.set_usetex(False)


def picture(width: float = 7.5) -> Figure:
    return Picture(figsize=(width, 4.6), dpi=110, layout="constrained")


def axes(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is not None and not isinstance(ax, Axes):
        raise SigsymError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return picture().add_subplot() if ax is None else ax


def money(spot: float) -> str:
    """The unit of money, for an axis."""
    at_one = checks.number("spot", spot, above=0) == 1
    return "fraction of the spot" if at_one else "money"


def quiet(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=9)


def finished(ax: Axes, title: str, x: str, y: str, **legend: Any) -> Figure:
    """Label the axes, with the legend below them, where it hides nothing."""
    quiet(ax)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color=GREY, alpha=0.25, linewidth=0.6)
    ax.set_title(title, loc="left", fontsize=11, parse_math=False)
    ax.set_xlabel(x, color=INK, parse_math=False)
    ax.set_ylabel(y, color=INK, parse_math=False)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 3}
    for text in ax.legend(frameon=False, fontsize=9, **place | legend).get_texts():
        text.set_parse_math(False)
    without_tex(ax)
    figure: Figure = ax.figure.figure
    return figure
