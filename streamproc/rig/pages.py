"""HTML pages that need no other file and no network."""

import base64
import io
from importlib.metadata import version

import jinja2
from matplotlib.figure import Figure

from streamproc.text.printable import printable


def render_page(template: str, **values: object) -> str:
    """Fill a template of this package. All text is escaped; `figure | png` is an image's source."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("streamproc.rig", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["png"] = _png
    return environment.get_template(template).render(version=version("streamproc"), **values)


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
