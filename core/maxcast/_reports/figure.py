"""A figure that shows itself in a notebook. Importing this needs matplotlib."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A plain Figure shows only once pyplot has been set up, and one from pyplot would show twice."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()
