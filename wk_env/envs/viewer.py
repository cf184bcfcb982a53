"""Draw an episode as text or as an RGB image. Both show the past alone."""

import colorsys

import numpy as np

from wk_env.observation.group import NO_REQUEST
from wk_env.problem.checker import Run, check_schedule
from wk_env.problem.dynamics import PARKED
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.problem.policy import State
from wk_env.problem.timeline import positions_at

_SHOWN_REQUESTS = 24
_MOST_SERVER_ROWS = 24
_FIRST_UNNUMBERED_POINT = 10_000  # Five digits do not fit into a cell.
_LABEL_WIDTH = 226
_CELL_WIDTH = 28
_ROW_HEIGHT = 20
_GAP = 6
_SERVER_LEGEND = (
    "A row shows where a server stood after each request. Grey: parked. Framed: it moved, and paid its weight."
)
_CLASS_LEGEND = "A row shows the requests that a class served. Framed: a miss, for which it paid its weight."
_WHITE = (255, 255, 255)
_GREY = (225, 225, 225)
_BLACK = (0, 0, 0)


def draw_text(state: State, instance: Instance, schedule: np.ndarray) -> str:
    if state.request == NO_REQUEST:
        lines = [f"all {state.time} requests served"]
    else:
        lines = [f"request {state.time}: point {state.request}, {'hit' if state.hit else 'miss'}"]
    fleet = state.fleet
    for weight, start, count in zip(fleet.weights, fleet.class_starts, fleet.counts, strict=False):
        cells = [_cell(point, state.request) for point in state.positions[start : start + count].tolist()]
        lines.append(f"weight {weight:>6g} | {' '.join(cells)}")
    if len(schedule):
        lines.append(f"server {schedule[-1]} served point {instance.requests[state.time - 1]} last")
    return "\n".join(lines) + "\n"


def draw_image(state: State, instance: Instance, schedule: np.ndarray) -> np.ndarray:
    """The latest requests, with a row for each server or, in a large fleet, for each class. Time runs to the right."""
    fleet = state.fleet
    has_server_rows = fleet.num_servers <= _MOST_SERVER_ROWS
    rows_by_class = fleet.counts if has_server_rows else (1,) * fleet.num_classes
    canvas = _Canvas(rows=1 + sum(rows_by_class), gaps=fleet.num_classes)
    first = max(0, state.time + 1 - _SHOWN_REQUESTS)
    times = range(first, state.time)
    run = _run_so_far(instance, schedule, fleet)

    canvas.line(f"{_headline(state)}. Cost so far: {run.cost:,.10g}")
    canvas.label("Requested point")
    for column, point in enumerate(instance.requests[first : state.time + 1].tolist()):
        canvas.cell(column, point, is_numbered=True)
    canvas.next_row()

    timeline = positions_at(instance, fleet, schedule, np.arange(first, state.time) + 1)
    for j, (weight, count) in enumerate(zip(fleet.weights, fleet.counts, strict=True)):
        canvas.gap()
        canvas.label(f"{count:,} of weight {weight:g}, moves: {run.moves[j]:,}")
        servers = range(fleet.class_starts[j], fleet.class_starts[j + 1])
        if has_server_rows:
            for server in servers:
                for column, time in enumerate(times):
                    has_moved = run.moved[time] and schedule[time] == server
                    canvas.cell(column, timeline[server, column], has_moved or column == 0, has_moved)
                canvas.next_row()
        else:
            for column, time in enumerate(times):
                point = instance.requests[time] if int(schedule[time]) in servers else PARKED
                canvas.cell(column, point, is_numbered=True, is_move=point != PARKED and run.moved[time])
            canvas.next_row()

    canvas.gap()
    canvas.line(_SERVER_LEGEND if has_server_rows else _CLASS_LEGEND)
    return np.array(canvas.image)


class _Canvas:
    """A frame that is filled row by row, from the top. Its sides are even, as many video players need."""

    def __init__(self, rows: int, gaps: int) -> None:
        from PIL import Image, ImageDraw, ImageFont

        width = _LABEL_WIDTH + _SHOWN_REQUESTS * _CELL_WIDTH + _GAP
        height = (rows + 2) * _ROW_HEIGHT + (gaps + 3) * _GAP
        self.image = Image.new("RGB", (width, height), _WHITE)
        self._draw = ImageDraw.Draw(self.image)
        self._font = ImageFont.load_default(13)
        self._small_font = ImageFont.load_default(10)
        self._top = _GAP

    def line(self, text: str) -> None:
        self.label(text)
        self.next_row()

    def label(self, text: str) -> None:
        self._draw.text((_GAP, self._top + _ROW_HEIGHT / 2), text, _BLACK, self._font, anchor="lm")

    def cell(self, column: int, point: int, is_numbered: bool, is_move: bool = False) -> None:
        left = _LABEL_WIDTH + column * _CELL_WIDTH
        box = (left, self._top, left + _CELL_WIDTH - 1, self._top + _ROW_HEIGHT - 2)
        pale = tuple((2 * part + 255) // 3 for part in point_colour(int(point)))  # so that black text shows
        self._draw.rectangle(box, pale, _BLACK if is_move else None, width=2)
        if is_numbered and 0 <= point < _FIRST_UNNUMBERED_POINT:
            centre = (left + _CELL_WIDTH / 2, self._top + _ROW_HEIGHT / 2)
            self._draw.text(centre, str(point), _BLACK, self._small_font, anchor="mm")

    def next_row(self) -> None:
        self._top += _ROW_HEIGHT

    def gap(self) -> None:
        self._top += _GAP


def _run_so_far(instance: Instance, schedule: np.ndarray, fleet: Fleet) -> Run:
    if len(schedule) == 0:
        return Run(fleet, schedule, np.zeros(0, np.bool_), (0,) * fleet.num_classes)
    return check_schedule(instance.select(slice(len(schedule))), schedule, fleet)


def _headline(state: State) -> str:
    if state.request == NO_REQUEST:
        return f"All {state.time:,} requests are served"
    return f"Request {state.time:,} is for point {state.request}, a {'hit' if state.hit else 'miss'}"


def point_colour(point: int) -> tuple[int, int, int]:
    if point == PARKED:
        return _GREY
    # Steps of the golden ratio keep the hues of neighbouring labels far apart.
    red, green, blue = colorsys.hsv_to_rgb(point * 0.618034 % 1, 0.45 + 0.2 * (point % 3), 0.95 - 0.2 * (point % 2))
    return round(255 * red), round(255 * green), round(255 * blue)


def _cell(point: int, request: int) -> str:
    if point == PARKED:
        return "    ."
    return f"[{point}]".rjust(5) if point == request else f"{point:>5}"
