"""A document as one HTML page, which loads nothing and runs nothing."""

import base64
from collections import Counter
from importlib import resources

from adabay_core.faces.basics import MissingExtra

from ..document import Document, Figure
from .layout import CAUTION, blocks_of, lines_of, shown
from .pictures import picture

try:
    import jinja2
except ImportError:
    raise MissingExtra.of("report", "Reports") from None


def as_html(document: Document) -> str:
    """The whole page. A part's key is its id, and a key that is repeated is numbered from its second use."""
    uses = Counter[str]()

    def unique(key: str | None) -> str | None:
        if key is None:
            return None
        uses[key] += 1
        return shown(key) if uses[key] == 1 else f"{shown(key)}-{uses[key]}"

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(shown=shown, lines=lines_of, unique=unique, source=_source)
    template = environment.from_string(resources.files(__package__).joinpath("web_page.html").read_text("utf-8"))
    blocks = [(type(block).__name__, block) for block in blocks_of(document)]
    return template.render(document=document, blocks=blocks, caution=CAUTION)


def _source(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(picture(figure, 'svg')).decode()}"
