"""Uploading a lender's files: a preview of exactly what would happen, and then the import.

Every form answers with a redirect to the upload's own page, which only shows what was last worked out.
So a reload or going back does nothing, and a second click finds its work done.
"""

from starlette.responses import FileResponse, Response

from events.errors import LoanlifeError, NotFoundError
from handlers.access import FEEDERS
from handlers.importing.narrations import OF_A_CREDIT
from handlers.web import upload_runs, uploads
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from handlers.web.upload_runs import CHOICES, KINDS
from handlers.web.uploads import DISCARDED, IMPORTED, WAITING, Upload

MOST_MEGABYTES = 50
_MOST_FILES = 10
_TICKED = ("ledger", "keep_open", "replace", "distinct")
_OPTIONS = (*CHOICES, *_TICKED, "day", "sheet", "encoding", "account", "mapping", "save_as", "map", "words")
_MOST_FORM_BYTES = 1 << 20


@page("/upload", FEEDERS, menu=(70, "Upload"), needs_a_day=False, whole_book=True)
def choose_files(request: WebRequest) -> Response:
    return render(request, "upload.html", most_megabytes=MOST_MEGABYTES, revision=None)


@action("/upload", FEEDERS, most_bytes=MOST_MEGABYTES << 20, whole_book=True)
def receive(request: WebRequest) -> Response:
    files = request.files("file")
    if not 0 < len(files) <= _MOST_FILES:
        raise LoanlifeError(f"Choose from 1 to {_MOST_FILES} files.")
    upload = uploads.keep(request.actor.name, files)
    with upload.in_use:
        upload_runs.run(request, upload, stores=False)
    return _to_its_page(request, upload)


@page("/upload/files", FEEDERS, needs_a_day=False)
def show(request: WebRequest) -> Response:
    if (upload := uploads.find(request.actor.name, request.get("key") or "")) is None:
        return _gone(request)
    with upload.in_use:
        if upload.state == DISCARDED:
            return request.redirect(request.url("/upload", done="discarded"))
        fixed = {"choices": CHOICES, "kinds": KINDS, "of_a_credit": OF_A_CREDIT, "revision": None}
        values = {"upload": upload, "stored": upload.state == IMPORTED} | fixed | upload.shown
        return render(request, "upload_preview.html", 400 if upload.shown["refusal"] else 200, **values)


@action("/upload/preview", FEEDERS, most_bytes=_MOST_FORM_BYTES)
def preview_again(request: WebRequest) -> Response:
    if (upload := uploads.find(request.actor.name, request.field("key"))) is None:
        return _gone(request)
    with upload.in_use:
        if upload.state != WAITING:
            return _to_its_page(request, upload, "late")
        _take_changes(request, upload)
        upload_runs.run(request, upload, stores=False)
    return _to_its_page(request, upload)


@action("/upload/import", FEEDERS, most_bytes=_MOST_FORM_BYTES)
def import_files(request: WebRequest) -> Response:
    """A change that has not been previewed is previewed, and is neither dropped nor imported unseen."""
    if (upload := uploads.find(request.actor.name, request.field("key"))) is None:
        return _gone(request)
    with upload.in_use:
        if upload.state != WAITING:
            return _to_its_page(request, upload)
        if "map" in request.form and _take_changes(request, upload):
            upload_runs.run(request, upload, stores=False)
            return _to_its_page(request, upload, "changed")
        if not upload.previewed or request.field("previewed") != upload.previewed:
            return _to_its_page(request, upload, "changed")
        upload_runs.run(request, upload, stores=True)
    return _to_its_page(request, upload)


def _take_changes(request: WebRequest, upload: Upload) -> bool:
    options = {name: value for name in _OPTIONS if (value := request.field(name))}
    chosen: dict[str, dict[str, str]] = {"column": {}, "kind": {}, "word": {}}
    for name in request.form:
        # A drop-down is named for what it sets, the value that it showed, and its heading, table or word.
        what, was, subject = [*name.split(":", 2), "", ""][:3]
        if what in chosen and subject and request.field(name) != was:
            chosen[what][subject] = request.field(name)
    changed = any(chosen.values()) or options != upload.options
    # Fields that were chosen for one kind of table mean nothing in another.
    is_another_kind = chosen["kind"] or options.get("kind") != upload.options.get("kind")
    upload.columns = {} if is_another_kind else upload.columns | chosen["column"]
    upload.options, upload.kinds, upload.words = (
        options,
        upload.kinds | chosen["kind"],
        upload.words | chosen["word"],
    )
    return changed


@action("/upload/discard", FEEDERS, most_bytes=_MOST_FORM_BYTES)
def discard(request: WebRequest) -> Response:
    if (upload := uploads.find(request.actor.name, request.field("key"))) is None:
        return _gone(request)
    with upload.in_use:
        if upload.state == IMPORTED:
            return _to_its_page(request, upload, "late")
        upload.state = DISCARDED
        upload.folder.cleanup()
    return request.redirect(request.url("/upload", done="discarded"))


@page("/upload/download", FEEDERS, needs_a_day=False)
def download(request: WebRequest) -> Response:
    upload = uploads.find(request.actor.name, request.get("key") or "")
    for path in upload.downloads if upload and upload.state != DISCARDED else ():
        if path.name == request.get("name"):
            return FileResponse(path, filename=path.name)
    raise NotFoundError("That file is no longer here. Choose the files again.")


def _to_its_page(request: WebRequest, upload: Upload, done: str | None = None) -> Response:
    return request.redirect(request.url("/upload/files", key=upload.key, done=done))


def _gone(request: WebRequest) -> Response:
    return render(request, "upload.html", 404, most_megabytes=MOST_MEGABYTES, revision=None, gone=True)
