"""The look of every chart, and its two outputs: a PNG for Dagster, and inline SVG for the report."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, time
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from windfm_lib.settings import Farm

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under each kind of colour blindness.
BLUE, SKY, GREEN, ORANGE, VERMILION, PURPLE = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7"
INK, GREY, PALE = "#1B2733", "#5F6B78", "#C3CCD5"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)

_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": PALE,
    "axes.formatter.limits": (-5, 8),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": GREY,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#EBEFF3",
    "legend.columnspacing": 1.0,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.5,
    # The browser sets the text, so names in any script show without a font on this machine.
    "svg.fonttype": "none",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.major.size": 0,
    "ytick.color": GREY,
    "ytick.major.size": 0,
}
_LONGEST_NAME = 32
_LEGEND_CHARACTERS_PER_INCH = 14


@dataclass(frozen=True)
class Panel:
    """One pair of axes, and the ways of filling it that charts have in common."""

    axes: "Axes"
    farm: Farm
    width_inches: float
    is_raster: bool

    def name(self, users_text: str, stand_in: str) -> str:
        """A user's word as it can be drawn. A raster's only font has no CJK, so there `stand_in` serves."""
        if self.is_raster and not _is_in_font(users_text):
            return stand_in
        text = "".join(letter if letter.isprintable() else " " for letter in users_text)
        return text if len(text) <= _LONGEST_NAME else f"{text[:15]}…{text[-16:]}"

    @property
    def currency(self) -> str:
        return self.name(self.farm.market.currency, "currency")

    def hours(self, day: date, times: pd.Series | pd.DatetimeIndex) -> NDArray[np.float64]:
        """Where instants lie on a `day_axis`: the hours that have passed since midnight."""
        elapsed = pd.DatetimeIndex(times) - self.farm.clock().day_start(day)
        return np.asarray(elapsed / pd.Timedelta(hours=1))

    def day_axis(self, day: date) -> None:
        """Lay one local day along x. It may be 23 or 25 hours long, and the ticks follow the wall clock."""
        clock, marks = self.farm.clock(), self._hour_marks
        instants = [*(clock.instant(day, time(hour)) for hour in marks[:-1]), clock.day_end(day)]
        self._hour_axis(self.hours(day, pd.DatetimeIndex(instants)), f"Local time on {day}")

    def time_of_day_axis(self) -> None:
        self._hour_axis(np.array(self._hour_marks), "Local time of day")

    def power_axis(self, label: str) -> None:
        capacity_mw = self.farm.capacity_mw
        self.axes.set(ylabel=f"{label} (MW)", ylim=(-0.01 * capacity_mw, 1.04 * capacity_mw))

    def date_axis(self, days: Sequence[date]) -> None:
        """Label an x axis on which days are drawn at their ordinals."""
        ends = days[0].toordinal(), days[-1].toordinal()
        every = (ends[1] - ends[0]) // int(self.width_inches / 1.3) + 1
        marks = range(ends[1], ends[0] - 1, -every)
        self.axes.set_xticks(marks, [str(date.fromordinal(mark)) for mark in marks])
        self.axes.set(xlabel="Local day", xlim=(ends[0] - 0.7, ends[1] + 0.7))

    def bars(
        self, names: Sequence[str], values: ArrayLike, is_marked: ArrayLike, texts: Sequence[str]
    ) -> None:
        """Horizontal bars from the top down, the marked ones in blue, each with a text at its end."""
        lengths = np.nan_to_num(np.asarray(values, dtype=np.float64))
        rows = np.arange(len(names))
        colours = np.where(np.broadcast_to(is_marked, len(names)), BLUE, PALE).tolist()
        self.axes.barh(rows, lengths, height=0.7, color=colours)
        for row, length, text in zip(rows, lengths, texts, strict=True):
            self.axes.text(length, row, f" {text}", va="center", fontsize=8, in_layout=False)
        self.axes.set_yticks(rows, names, color=INK)
        self.axes.set(xlim=(0, 1.3 * lengths.max(initial=0) or 1), ylim=(max(len(names), 4) - 0.5, -0.5))
        self.axes.grid(visible=False, axis="y")

    def outcome(self, hours: NDArray[np.float64], actual_mw: NDArray[np.float64]) -> None:
        """What happened, if that is known yet."""
        if np.isfinite(actual_mw).any():
            self.axes.plot(hours, actual_mw, color=INK, lw=1, label="Actual")

    def scale(self, drawn: "ScalarMappable", label: str) -> None:
        bar = self.axes.figure.colorbar(drawn, ax=self.axes, label=label, pad=0.02, aspect=28)
        bar.ax.spines[:].set_visible(False)
        self.axes.grid(visible=False)

    def legend(self) -> None:
        """A legend above the axes, in as few rows as fit."""
        labels = self.axes.get_legend_handles_labels()[1]
        room = _LEGEND_CHARACTERS_PER_INCH * (self.width_inches - 0.8)
        for rows in range(1, len(labels) + 1):
            columns = np.array_split([len(label) + 5 for label in labels], -(-len(labels) // rows))
            if sum(column.max() for column in columns) <= room or rows == len(labels):
                self.axes.legend(
                    loc="lower left",
                    bbox_to_anchor=(0, 1),
                    ncols=len(columns),
                    borderaxespad=0.2,
                    borderpad=0.2,
                )
                return

    def say(self, message: str) -> None:
        """Explain, in the middle of the axes, why they are empty."""
        self.axes.text(0.5, 0.5, message, transform=self.axes.transAxes, ha="center", va="center", color=GREY)

    @property
    def _hour_marks(self) -> range:
        return range(0, 25, 3 if self.width_inches > 5 else 6)

    def _hour_axis(self, positions: NDArray[Any], label: str) -> None:
        self.axes.set_xticks(positions, [f"{hour:02}:00" for hour in self._hour_marks])
        self.axes.set(xlim=(0, positions[-1]), xlabel=f"{label} ({self.farm.timezone})")


Chart = Callable[[Panel], None]


def shades(*colours: str) -> Any:
    """A colour map through colours of the palette."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("windfm", colours)


def to_png(charts: Sequence[Chart], farm: Farm, title: str) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    with _drawn(charts, farm, (7.2, 3.6), is_raster=True) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontsize=10, fontweight="bold")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    # Dagster keeps the picture in its event log, and 256 colours take a third of the room.
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
    packed = io.BytesIO()
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(packed, "png")
    return packed.getvalue()


def to_svg(chart: Chart, farm: Farm, size_inches: tuple[float, float], title: str) -> Markup:
    """An `<svg>` element. Those with different titles share no ids, so one page can hold them all."""
    document = io.StringIO()
    with _drawn([chart], farm, size_inches, is_raster=False, salt=title) as figure:
        figure.savefig(document, format="svg", dpi=160)
    body = document.getvalue().split("</metadata>", 1)[1]
    body = re.sub(r'<g id="[^"]*"', "<g", re.sub(r"<style.*?</style>", "", body))
    root = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    return root.format(72 * size_inches[0], 72 * size_inches[1], title) + Markup(body)


@contextmanager
def _drawn(
    charts: Sequence[Chart], farm: Farm, size_inches: tuple[float, float], *, is_raster: bool, salt: str = ""
) -> Iterator["Figure"]:
    from matplotlib import style
    from matplotlib.figure import Figure

    # "default" shuts out the user's own matplotlibrc.
    with style.context(["default", {**_STYLE, "svg.hashsalt": salt}]), warnings.catch_warnings():
        # In SVG, glyphs are only measured.
        if not is_raster:
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(size_inches, dpi=100, layout="constrained")
        for chart, axes in zip(charts, figure.subplots(ncols=len(charts), squeeze=False)[0], strict=True):
            chart(Panel(axes, farm, size_inches[0] / len(charts), is_raster))
        yield figure


def _is_in_font(text: str) -> bool:
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont("DejaVu Sans"))
    return all(font.get_char_index(ord(letter)) for letter in text)
