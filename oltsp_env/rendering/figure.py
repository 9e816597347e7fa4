"""The kind of figure that everything is drawn on."""

import io
from typing import Any

import matplotlib
import matplotlib.figure


class Figure(matplotlib.figure.Figure):
    """It shows in a notebook that has not imported pyplot, and saves fonts that publishers take."""

    def savefig(self, *arguments: Any, **named: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # TrueType, not Type 3
            super().savefig(*arguments, **named)

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=110)
        return file.getvalue()
