"""Render modes, and the window for the `human` one."""

import colorsys
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 10
Frame = NDArray[np.uint8]


def distinct_colour(index: int, saturation: float, value: float) -> tuple[int, ...]:
    """Steps of the golden ratio keep any number of hues apart."""
    hue = (0.58 + index * 0.618034) % 1
    return tuple(round(255 * part) for part in colorsys.hsv_to_rgb(hue, saturation, value))


class Display:
    """Renders in one mode. `human` uses a window or a notebook's cell; with neither, nothing."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise InputError(f"render_mode: unknown mode {mode!r}; choose from {', '.join(RENDER_MODES)}")
        self._mode = mode
        self._image: Any = None
        self._cell: tuple[int, Any] = (-1, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Display, (self._mode,)  # a copy opens a window of its own

    def render(self, draw: Callable[[], Frame], describe: Callable[[], str]) -> Frame | str | None:
        if self._mode == "human":
            shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
            if hasattr(shell, "kernel"):
                self._show_in_cell(draw(), shell)
            else:
                self._show(draw())
        elif self._mode is not None:
            return draw() if self._mode == "rgb_array" else describe()
        return None

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None

    def _show_in_cell(self, frame: Frame, shell: Any) -> None:
        """One picture in each cell, which later frames replace."""
        from PIL import Image

        number, handle = self._cell
        if number == shell.execution_count:
            handle.update(Image.fromarray(frame))
        else:
            display = sys.modules["IPython"].display.display
            self._cell = (shell.execution_count, display(Image.fromarray(frame), display_id=True))

    def _show(self, frame: Frame) -> None:
        from matplotlib import pyplot

        if self._image is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100), dpi=100)
            self._image = figure.figimage(frame)
        self._image.set_data(frame)
        canvas = self._image.figure.canvas
        if canvas.required_interactive_framework:
            pyplot.show(block=False)
            canvas.draw_idle()
            canvas.start_event_loop(1 / RENDER_FPS)
