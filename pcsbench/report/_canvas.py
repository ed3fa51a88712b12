"""Our subclasses of matplotlib's. Importing this module imports matplotlib, so the others do it only when they draw."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import figure, ticker
from matplotlib.axis import XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg

# The digits of the ticks in each decade, from the finest to the coarsest.
_STEPS = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


class Canvas(figure.Figure):
    """A figure that pyplot knows nothing of, and that a notebook shows all the same.

    Attributes
    ----------
    caption
        What the figure shows, and what it leaves out.
    """

    caption = ""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        FigureCanvasAgg(self)  # Its one renderer remembers the size of each text.

    def fix_layout(self) -> None:
        """Place the panels once, so that saving does not draw them a second time to do so."""
        engine = self.get_layout_engine()
        if engine is not None:
            engine.execute(self)
        self._layout_engine = None

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class PlainLogLocator(ticker.Locator):
    """Ticks for a logarithmic axis of any range: the `preferred` ones where they have room, or else round numbers."""

    def __init__(self, preferred: Sequence[float] = ()) -> None:
        self._preferred = np.array(sorted(preferred), float)

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        assert self.axis is not None
        low, high = sorted((vmin, vmax))
        least_gap = math.log(high / low) / max(self.axis.get_tick_space(), 2)
        if isinstance(self.axis, XAxis):  # The tick space allows for about four digits.
            least_gap *= max(len(f"{high:.0f}") + 1, 4) / 5

        def has_room(ticks: Any) -> bool:
            return bool(np.diff(np.log(ticks)).min(initial=math.inf) >= least_gap)

        if len(self._preferred) > 1 and has_room(self._preferred):
            return self._preferred
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in _STEPS:
            ticks = np.outer(decades, steps).ravel()
            ticks = ticks[(low <= ticks) & (ticks <= high)]
            if has_room(ticks):
                break
        else:
            return ticks[:: math.ceil(least_gap / math.log(10))]
        if len(ticks) < 3 and high < 3 * low:
            return ticker.MaxNLocator(4).tick_values(low, high)
        return ticks

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        usual = ticker.LogLocator()
        usual.set_axis(self.axis)
        return usual.nonsingular(v0, v1)
