"""Pages from templates. The styles and the script are inside each page, so it fetches nothing else."""

from base64 import b64encode
from functools import partial
from hashlib import sha256
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from starlette.responses import HTMLResponse, Response

from events.values import iso
from handlers import access
from handlers.web import cells, wording
from handlers.web.request import WebRequest
from handlers.web.routes import menu_for

_HERE = Path(__file__).parent


def _asset(pattern: str) -> tuple[Markup, str]:
    text = "".join(path.read_text("utf-8") for path in sorted((_HERE / "assets").glob(pattern)))
    return Markup(text), f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"


_STYLES, _STYLES_HASH = _asset("*.css")
_SCRIPT, _SCRIPT_HASH = _asset("*.js")

SECURITY_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src {_STYLES_HASH}; script-src {_SCRIPT_HASH}; img-src data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

_templates = Environment(
    loader=FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.policies["json.dumps_kwargs"] = {}  # an example reads best in the order in which it was written
_templates.globals.update(
    styles=_STYLES, script=_SCRIPT, roles=access, cell=cells.cell, column_style=cells.column_style
)
_templates.filters.update(
    label=wording.label,
    exact=wording.exact,
    count=wording.count,
    counted=wording.counted,
    percent=wording.percent,
    day=wording.day,
    moment=wording.moment,
    month=wording.month,
    short=wording.short,
    segment_name=wording.segment_name,
    of=lambda name, row: row[name],
    iso=iso,
    amount=cells.amount,
    class_badge=cells.class_badge,
)


def render(request: WebRequest, template: str, status: int = 200, /, **values: object) -> Response:
    """With `offline` among the values, the frame reads nothing from the book."""
    frame = {
        "request": request,
        # The date may be what was refused, so a refusal's links leave it out.
        "url": partial(request.url, as_of=None) if values.get("offline") else request.url,
        "menu": menu_for(request.actor),
        "offline": False,
        "dated": True,  # whether the as-of date bears on the page
        # Only a page that can be fetched again refreshes itself.
        "revision": None
        if values.get("offline") or request.http.method != "GET"
        else request.view.revision(),
    }
    text = _templates.get_template(template).render(frame | values)
    return HTMLResponse(text.encode(errors="backslashreplace"), status)
