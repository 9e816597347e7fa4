"""The kind of figure that everything is drawn on."""

import io
from typing import Any

import matplotlib
import matplotlib.figure


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that a notebook shows without pyplot, and that saves TrueType fonts."""

    def savefig(self, *arguments: Any, **named: Any) -> None:
        """Save the figure as matplotlib does, but with the TrueType fonts that publishers want."""
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # TrueType, not Type 3
            super().savefig(*arguments, **named)

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=110)
        return file.getvalue()
