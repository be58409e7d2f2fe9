"""One matplotlib plot in the pages' style, as SVG to put inside HTML.

Text stays text and the legend is left to the page, so that both are legible at any width.
matplotlib is imported on first use, because the daemon imports this module and never draws.
"""

import html
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from srgm_stream.models.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Colour = Literal["ink", "muted", "rule", "first", "second", "third", "good", "bad"]
"""Each is a variable of the style sheet, so that one drawing serves light and dark."""

_PLACEHOLDERS = {name: f"#0000{index + 1:02x}" for index, name in enumerate(get_args(Colour))}
"""The colours that matplotlib draws with. In the SVG, each is replaced by its variable."""
_WIDTH, _HEIGHT = 360, 216  # In points.
_LEFT, _BOTTOM, _ACROSS, _UP = 0.135, 0.18, 0.83, 0.79  # The axes, as shares of the figure.
_NAME_LENGTH, _LETTER_WIDTH = 15, 7.0
_STYLE = {
    "svg.fonttype": "none",
    "font.size": 11.5,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": _PLACEHOLDERS["muted"],
    "axes.labelcolor": _PLACEHOLDERS["muted"],
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": _PLACEHOLDERS["rule"],
    "grid.linewidth": 0.6,
    "xtick.color": _PLACEHOLDERS["muted"],
    "ytick.color": _PLACEHOLDERS["muted"],
    "ytick.major.size": 0,
    "lines.scale_dashes": False,
}
_UNWANTED = re.compile(r'<style.*?</style>|(?<=<g) id="[^"]*"|font(?:-[a-z]+)?: [^;"]*;? ?', re.S)


@dataclass(frozen=True, slots=True)
class Key:
    """An entry of a legend. No two in a plot differ by colour alone."""

    label: str
    colour: Colour
    shape: Literal["line", "band", "mark", "upright", "range"] = "line"
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Chart:
    """A finished plot, as the templates take it."""

    title: str
    caption: str
    svg: str
    keys: tuple[Key, ...]


@dataclass(frozen=True, slots=True)
class Drawing:
    """A campaign's plots after `events` events, and why any are missing."""

    events: int
    charts: tuple[Chart, ...] = ()
    problems: tuple[str, ...] = ()


class Canvas:
    """Each thing drawn with a label adds itself to the legend."""

    def __init__(self, axes: "Axes") -> None:
        self.axes = axes
        self._keys: list[Key] = []
        self._names: list[tuple[str, float]] = []

    def line(self, key: Key, x: Floats, y: Floats, steps: bool = False, dots: bool = False) -> None:
        if known := np.count_nonzero(np.isfinite(y)):
            self._keys.append(key)
            self.axes.plot(
                x,
                y,
                color=_PLACEHOLDERS[key.colour],
                linewidth=1.3,
                linestyle=(0, key.dashes) if key.dashes else "-",
                drawstyle="steps-post" if steps else "default",
                marker="o" if dots or known == 1 else "",
                markersize=5 if known == 1 else 2.5,
            )

    def band(self, label: str, x: Floats, lower: Floats, upper: Floats) -> None:
        self._keys.append(Key(label, "first", "band"))
        self.axes.fill_between(
            x, lower, upper, color=_PLACEHOLDERS["first"], alpha=0.16, linewidth=0
        )

    def level(self, label: str, y: float) -> None:
        key = Key(label, "ink", dashes=(7, 3))
        self._keys.append(key)
        self.axes.axhline(y, color=_PLACEHOLDERS["ink"], linewidth=0.9, linestyle=(0, key.dashes))

    def marks(self, label: str, x: Floats, y: Floats) -> None:
        if len(x):
            self._keys.append(Key(label, "bad", "mark"))
            self.axes.plot(x, y, "v", color=_PLACEHOLDERS["bad"], markersize=4, clip_on=False)

    def uprights(self, key: Key, positions: Sequence[float]) -> None:
        """Vertical lines."""
        if positions:
            self._keys.append(key)
            self.axes.vlines(
                positions,
                0,
                1,
                transform=self.axes.get_xaxis_transform(),
                color=_PLACEHOLDERS[key.colour],
                linewidth=0.5 if key.colour == "muted" else 1.0,
                linestyle=(0, key.dashes) if key.dashes else "-",
                zorder=1,
            )

    def interval(self, label: str, lower: float, middle: float, upper: float, y: float) -> None:
        """A horizontal bar, with a dot."""
        self._keys.append(Key(label, "good", "range"))
        colour = _PLACEHOLDERS["good"]
        self.axes.plot([lower, upper], [y, y], color=colour, linewidth=3, solid_capstyle="butt")
        self.axes.plot([middle], [y], "o", color=colour, markersize=6)

    def names(self, names: Sequence[tuple[str, float]]) -> None:
        """Above the plot, each from its position on. Where two would overlap, the first is kept."""
        if names:
            self._names += names
            self.axes.set_position((_LEFT, _BOTTOM, _ACROSS, _UP - 0.06))

    def x_axis(self, label: str, start: float, end: float, whole: bool = False) -> None:
        self.axes.set_xlabel(label)
        self.axes.set_xlim(start, end + 0.015 * (end - start))
        self.axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10], integer=whole)
        self.axes.xaxis.set_major_formatter(lambda value, _: _tick(value))

    def y_axis(self, low: float, high: float, whole: bool = False, suffix: str = "") -> None:
        self.axes.set_ylim(low, high)
        self.axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10], integer=whole)
        self.axes.yaxis.set_major_formatter(lambda value, _: _tick(value) + suffix)

    def log_y_axis(self, ticks: Floats, values: Floats, form: Callable[[float], str]) -> None:
        """A logarithmic axis that spans `values`, labelled at up to six well-spaced `ticks`."""
        values = values[values > 0]
        low, high = float(values.min()) / 1.8, float(values.max()) * 1.8
        shown: list[float] = []
        for tick in ticks[(ticks >= low) & (ticks <= high)].tolist():
            if not shown or tick / shown[-1] > (high / low) ** (1 / 7):
                shown.append(tick)
        self.axes.set_ylim(low, high)
        self.axes.set_yscale("log", nonpositive="clip")
        self.axes.minorticks_off()
        self.axes.set_yticks(shown, [form(tick) for tick in shown])

    def chart(self, title: str, caption: str) -> Chart:
        text = io.StringIO()
        self.axes.figure.canvas.print_figure(text, format="svg")
        whole = text.getvalue()
        inside = _UNWANTED.sub("", whole[whole.index("<defs>") : whole.rindex("</svg>")])
        for name, placeholder in _PLACEHOLDERS.items():
            inside = inside.replace(f": {placeholder}", f": var(--{name})")
        inside = re.sub(r"(?<=\d\.\d\d)\d{4}(?=\s)", "", inside)
        inside = re.sub(r"\s+", " ", inside)
        inside += "".join(self._name_elements())
        svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" aria-hidden="true">{inside}</svg>'
        return Chart(title, caption, svg, tuple(self._keys))

    def _name_elements(self) -> Iterator[str]:
        # Users' text does not pass through matplotlib, whose fonts lack most scripts.
        start, end = self.axes.get_xlim()
        taken: list[tuple[float, float]] = []
        for name, position in self._names:
            if len(name) > _NAME_LENGTH:
                name = f"{name[:7]}…{name[-7:]}"
            width = _LETTER_WIDTH * (len(name) if name.isascii() else 1.5 * len(name))
            at = _WIDTH * (_LEFT + _ACROSS * (position - start) / (end - start))
            left = at if at + width <= _WIDTH + 8 else at - width
            if all(left + width + 3 < low or left > high + 3 for low, high in taken):
                taken.append((left, left + width))
                anchor = "start" if left == at else "end"
                yield (
                    f'<text x="{at:.1f}" y="15" text-anchor="{anchor}" '
                    f'style="fill: var(--muted)">{html.escape(name)}</text>'
                )


@contextmanager
def canvas(salt: str) -> Iterator[Canvas]:
    """`salt` keeps the ids inside this plot apart from those of others on the page."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE | {"svg.hashsalt": salt}]):
        figure = Figure(figsize=(_WIDTH / 72, _HEIGHT / 72), frameon=False)
        yield Canvas(figure.add_axes((_LEFT, _BOTTOM, _ACROSS, _UP), facecolor="none"))


def _tick(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size and value % (size / 10) == 0:
            return f"{value / size:g}{suffix}"
    return f"{round(value, 12) + 0.0:g}"
