"""Uploading a lender's files: a preview of exactly what would happen, and then the import."""

import secrets
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

from starlette.responses import FileResponse, Response

from events.errors import LoanlifeError, NotFoundError, shown
from events.files.options import DAY_FIRST, MONTH_FIRST, Reading, pairs_from
from events.files.tables.amounts import COMMA, POINT, UNITS
from handlers.access import FEEDERS, READERS
from handlers.importing.dry_run import dry_run
from handlers.importing.loading import Loading
from handlers.importing.mappings import NOT_USED, mapping_rows, preview_rows, saved_mappings
from handlers.queries.view import View
from handlers.reconciling.reconciliation import Reconciliation
from handlers.runtime import clock
from handlers.runtime.exports import write_workbook
from handlers.web import uploads
from handlers.web.rendering import render
from handlers.web.request import HttpError, WebRequest
from handlers.web.routes import action, page
from handlers.web.uploads import Upload
from handlers.wiring import Store

MOST_MEGABYTES = 50
_MOST_FILES = 10
_ROWS_SHOWN = 50
_TOLERANCE_PAISE = 100
_CHOICES = {"dates": (DAY_FIRST, MONTH_FIRST), "decimal": (POINT, COMMA), "unit": tuple(UNITS)}
_OPTIONS = (*_CHOICES, "day", "sheet", "encoding", "map", "words", "ledger", "keep_open")
_MOST_FORM_BYTES = 1 << 20


@page("/upload", FEEDERS, menu=(70, "Upload"), needs_a_day=False, whole_book=True)
def choose_files(request: WebRequest) -> Response:
    return render(request, "upload.html", most_megabytes=MOST_MEGABYTES)


@action("/upload", FEEDERS, most_bytes=MOST_MEGABYTES << 20, whole_book=True)
def receive(request: WebRequest) -> Response:
    files = request.files("file")
    if not 0 < len(files) <= _MOST_FILES:
        raise LoanlifeError(f"Choose from 1 to {_MOST_FILES} files.")
    return _run(request, uploads.keep(request.actor.name, files), stores=False)


@action("/upload/preview", FEEDERS, most_bytes=_MOST_FORM_BYTES)
def preview_again(request: WebRequest) -> Response:
    upload = uploads.find(request.actor.name, request.field("key"))
    _take_changes(request, upload)
    return _run(request, upload, stores=False)


@action("/upload/import", FEEDERS, most_bytes=_MOST_FORM_BYTES)
def import_files(request: WebRequest) -> Response:
    """A change that has not been previewed is previewed, and is neither dropped nor imported unseen."""
    upload = uploads.find(request.actor.name, request.field("key"))
    changed = "map" in request.form and _take_changes(request, upload)
    return _run(request, upload, stores=not changed)


def _take_changes(request: WebRequest, upload: Upload) -> bool:
    options = {name: value for name in _OPTIONS if (value := request.field(name))}
    columns = {}
    for name in request.form:
        # A column's drop-down is named for the field that it showed and its heading.
        kind, was, heading = [*name.split(":", 2), "", ""][:3]
        if kind == "column" and request.field(name) != was:
            columns[heading] = request.field(name)
    with upload.in_use:
        if changed := bool(columns) or options != upload.options:
            upload.previewed, upload.options, upload.columns = "", options, upload.columns | columns
    return changed


@action("/upload/discard", FEEDERS)
def discard(request: WebRequest) -> Response:
    uploads.discard(uploads.find(request.actor.name, request.field("key")))
    return request.redirect(request.url("/upload", done="discarded"))


@page("/upload/download", FEEDERS, needs_a_day=False)
def download(request: WebRequest) -> Response:
    for path in uploads.find(request.actor.name, request.get("key") or "").downloads:
        if path.name == request.get("name"):
            return FileResponse(path, filename=path.name)
    raise NotFoundError("That upload has no such file.")


def _run(request: WebRequest, upload: Upload, stores: bool) -> Response:
    values: dict[str, Any] = {"upload": upload, "choices": _CHOICES, "tables": [], "stored": stores}
    with upload.in_use:
        if stores and (not upload.previewed or request.field("previewed") != upload.previewed):
            raise HttpError(409, "These files have been imported, or previewed another way, since that page.")
        upload.previewed, upload.downloads = "", []
        try:
            _load(request, upload, stores, values)
        except LoanlifeError as error:
            if stores:
                raise
            return render(request, "upload_preview.html", 400, **values, refusal=str(error))
        upload.previewed = "" if stores else secrets.token_urlsafe(8)
    return render(request, "upload_preview.html", **values, refusal=None)


def _load(request: WebRequest, upload: Upload, stores: bool, values: dict[str, Any]) -> None:
    reading, store = _reading(upload), request.store
    reading.saved = saved_mappings(store)
    request.close()
    with Loading(reading, request.actor) as loading:
        loading.open(upload.paths, upload.names)
        loading.note_assumptions()
        for table in loading.tables():
            columns = [row | {"field": row["field"].replace(NOT_USED, "")} for row in mapping_rows(table)]
            described = {"title": loading.description(table), "fields": sorted(table.layout.columns)}
            values["tables"].append(described | {"columns": columns, "rows": list(preview_rows(table))})
        with nullcontext(store) if stores else dry_run(store) as into:
            loading.store(into)
            loading.finish_import(into, close_day=not upload.options.get("keep_open"))
            upload.downloads = loading.save_rejected(Path(upload.folder.name) / "rejected")
            # A feed may send figures, and may not read the book's.
            reads = request.actor.role in READERS
            values["reconciled"] = _reconciled(loading, into, upload) if reads else None
        values |= {
            "tallies": [tally.row() for tally in loading.tallies],
            "result": loading.result,
            "notes": reading.notes + loading.result.warnings,
            "rejections": [each._asdict() for each in loading.result.rejections[:_ROWS_SHOWN]],
            "vanished": list(islice(loading.vanished, _ROWS_SHOWN)) if reads else [],
            "vanished_count": sum(1 for _ in loading.vanished),
        }


def _reading(upload: Upload) -> Reading:
    said = upload.options
    for name, choices in _CHOICES.items():
        if said.get(name) not in (None, *choices):
            raise LoanlifeError(f"{name}: {shown(said[name])} is not one of {', '.join(choices)}")
    return Reading(
        encoding=said.get("encoding"),
        dates=said.get("dates"),
        decimal=said.get("decimal"),
        unit=said.get("unit"),
        sheet=said.get("sheet"),
        as_of=clock.day_from(said["day"], "The tape's date") if "day" in said else None,
        ledger="ledger" in said,
        columns=pairs_from(said.get("map", "").splitlines(), "--map") | upload.columns,
        words=pairs_from(said.get("words", "").splitlines(), "--word"),
    )


def _reconciled(loading: Loading, store: Store, upload: Upload) -> dict[str, Any] | None:
    """Where the tape has the lender's own classes or provisions, and its day is closed."""
    if not any({"asset_class", "provision"} & table.places.keys() for table in loading.days):
        return None
    try:
        with Reconciliation(loading.days, _TOLERANCE_PAISE) as found, View(store, loading.actor) as view:
            found.compare(view)
            upload.downloads.append(path := Path(upload.folder.name) / "differences.xlsx")
            with path.open("wb") as file:
                write_workbook(found.sheets(), file)
            rows = list(islice(found.differences(), _ROWS_SHOWN))
            return {"verdict": found.verdict(), "causes": list(found.by_cause()), "differences": rows}
    except LoanlifeError as error:
        loading.reading.note(f"No reconciliation is shown. {error}")
        return None
