"""The look of every figure, and saving one."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from wk_env.support.storage import PathLike, atomic_write

COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294"),
    *("#8c613c", "#999933", "#882255", "#44aa99", "#777777", "#332288", "#e41a1c", "#a6d854", "#004d40"),
)


@contextlib.contextmanager
def style() -> Iterator[None]:
    settings = {
        "text.parse_math": False,  # A dollar sign in a file's name is not mathematics.
        "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "font.size": 9,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
        "pdf.fonttype": 42,  # Publishers reject the default Type 3 fonts.
        "svg.hashsalt": "wk-env",
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def plain_log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    steps: tuple[float, ...] = (1, 1.2, 1.5, 2, 3, 4, 6, 8)
    if high > 300 * low:
        steps = (1,)
    elif high > 8 * low:
        steps = (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def render(figure: Figure, kind: str) -> bytes:
    """The figure as "svg", "pdf" or "png"."""
    with style():
        return _undated(figure, kind)


def render_svg_and_pdf(figure: Figure) -> tuple[bytes, bytes]:
    """Both from one layout. With a layout engine, saving would lay the figure out and draw it twice for each."""
    with style(), matplotlib.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        if (engine := figure.get_layout_engine()) is not None:
            FigureCanvasSVG(figure)  # Text is then measured as in a vector file, without fitting it to pixels.
            figure.set_dpi(72)
            engine.execute(figure)
            figure.set_layout_engine(None)
            for axes in figure.axes:  # The solver's last digits vary from run to run, and an SVG's ids hash them.
                axes.set_position(Bbox(axes.get_position(original=True).get_points().round(7)))
        return _undated(figure, "svg"), _undated(figure, "pdf")


def save_figure(figure: Figure, path: PathLike) -> None:
    with atomic_write(path) as file:
        file.write(render(figure, str(path).rpartition(".")[2]))


def _undated(figure: Figure, kind: str) -> bytes:
    """Without a date, equal results give equal files."""
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130, metadata=metadata)
    return buffer.getvalue()
