"""Turn a drawing into an image that the page can hold."""

import io
import threading
from base64 import b64encode
from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

from covadj_core.base.heard_warnings import captured_warnings

# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
LOOKS = tuple(zip(COLOURS, "o^Dv<>", strict=True))
"""Each colour with its own marker."""
GREY = "#555555"
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "covadj", "text.parse_math": False, "font.size": 10}
_DRAWING = threading.Lock()
"""The style is the whole process's, and several studies may be reported at once."""


def data_url(height: float, draw: Callable[[Figure], None]) -> str:
    # Matplotlib warns of glyphs that its own font lacks, but the browser draws this text.
    with _DRAWING, captured_warnings(), matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure, svg = Figure(figsize=(7.5, height)), io.BytesIO()
        draw(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"


def short(name: str) -> str:
    return name if len(name) <= 22 else f"{name[:21]}…"
