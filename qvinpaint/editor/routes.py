"""What the page may ask for. No address names a file: each is one of the session's own."""

import json
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, NamedTuple

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from .. import threads
from ..detection import DetectOptions
from ..errors import CancelledError, QvinpaintError, UsageError, explain
from ..graph.reader import FrameReader
from ..masks.annotations.documents import Node
from ..masks.kinds import DETECTORS, SENSITIVITIES
from ..text import printable
from .advice import reworded
from .choices import Choices
from .marks_file import ConflictError, SavedMarks, Sender
from .plates import as_png, keep_plate
from .previewing import PreviewImage
from .restoring import RestoreTask
from .session import Session
from .viewing.pictures import LARGEST_SIDE, as_jpeg
from .viewing.sound import sound_piece

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")
# Python's own table of these comes from the registry on Windows, and is often wrong there.
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Asked(NamedTuple):
    session: Session
    values: Node  # from the address, or from the body of a PUT or a POST
    body: bytes

    def whole(self, key: str, most: int, default: int | None = None) -> int:
        return int(self.values.member(key, default).number(0, most))

    def frame(self, key: str = "frame") -> int:
        return self.whole(key, len(self.session.reader.times) - 1)

    @property
    def choices(self) -> Choices:
        return Choices.read(self.values, self.session.setup)


def _jpeg(data: bytes) -> Response:
    return Response(data, media_type="image/jpeg")


def _picture(asked: Asked, reader: FrameReader) -> Response:
    asked.session.looks_at(number := asked.frame())
    side = asked.whole("side", LARGEST_SIDE, LARGEST_SIDE)
    with threads.cancellable(asked.session.interruption):
        frame = reader.frame(min(number, len(reader.times) - 1))
    picture = as_jpeg(frame, reader.source.video_format, side)
    asked.session.warm_up()
    return _jpeg(picture)


def _stand_in(asked: Asked) -> Response:
    asked.session.looks_at(number := asked.frame())
    if not (found := asked.session.overview.stand_in(number)):
        return Response(status_code=204)
    return Response(found[1], headers={"x-frame": str(found[0])}, media_type="image/jpeg")


def _thumbnail(asked: Asked) -> Response:
    asked.session.looks_at(None)
    return _jpeg(asked.session.overview.thumbnail(asked.frame(), asked.frame("slack")))


def _plain(saved: SavedMarks) -> object:
    return {"revision": saved.revision, "marks": saved.plain}


def _sound(asked: Asked) -> Response:
    data = sound_piece(asked.session.source, asked.whole("piece", 2**31))
    return Response(data, media_type="application/octet-stream")


def _to_paint(asked: Asked) -> Response:
    """Return the frame as the page shows it on the side of the restored one, if there is such."""
    session, view = asked.session, asked.values.member("view").text(("marks", "preview", "result"))
    reader = _restored(asked)[1] if view == "result" else session.reader
    frame = session.preview.frame if view == "preview" and session.preview else None
    if not (frame and frame.number == asked.frame()):
        frame = reader.frame(asked.frame())
    return Response(as_png(frame, reader.source.video_format), media_type="image/png")


def _plate(asked: Asked) -> object:
    return {"image": keep_plate(asked.body, asked.session.marks.path, asked.session.source)}


def _save(asked: Asked) -> object:
    values, sender = asked.values, None
    marks, base = values.member("marks").value, values.member("revision").text()
    if values.has("tab"):
        sender = Sender(values.member("tab").text(), asked.whole("number", 2**31))
    return _plain(asked.session.marks.save(marks, base, sender))


def _find(asked: Asked) -> object:
    kinds = tuple(dict.fromkeys(n.text(DETECTORS) for n in asked.values.member("kinds").items()))
    frames = range(asked.frame("first"), asked.frame("last") + 1)
    if not (kinds and frames):
        raise UsageError("Tick what to look for.")
    sensitivity = asked.values.member("sensitivity", 1).number(*SENSITIVITIES)
    return asked.session.find(DetectOptions(kinds, sensitivity=sensitivity), frames).describe()


def _findings(asked: Asked) -> object:
    if not (search := asked.session.search):
        raise UsageError("Nothing has been searched for yet.")
    return search.results()


def _preview(asked: Asked) -> object:
    loops = asked.values.member("loops", False).flag()
    return asked.session.start_preview(asked.choices, asked.frame(), loops=loops).describe()


def _previewed(asked: Asked) -> PreviewImage:
    preview, number = asked.session.preview, asked.frame()
    if (
        not preview
        or preview.number != asked.whole("task", 2**53)
        or number not in preview.pictures
    ):
        raise ConflictError("That preview has given way to another.")
    return preview.pictures[number]


def _restored(asked: Asked) -> tuple[RestoreTask, FrameReader]:
    if not ((task := asked.session.restoration) and task.result):
        raise ConflictError("There is no result yet.")
    return task, task.result


def _result_file(asked: Asked) -> Response:
    if not (path := _restored(asked)[0].output).is_file():
        raise UsageError(f"{path} is not a file that a browser can play.")
    return FileResponse(path, media_type="video/mp4")  # a browser goes by the contents


def _cancel(asked: Asked) -> object:
    name = asked.values.member("task").text(("search", "preview", "restoration"))
    if task := getattr(asked.session, name):
        task.cancel()
    return {}


ANSWERS: dict[str, Callable[[Asked], Any]] = {
    "GET video": lambda asked: asked.session.facts(),
    "GET status": lambda asked: asked.session.status(asked.whole("cuts", 2**53, 0)),
    "GET frame": lambda asked: _picture(asked, asked.session.reader),
    "GET stand-in": _stand_in,
    "POST interrupt": lambda asked: asked.session.interrupt(),
    "GET thumbnail": _thumbnail,
    "GET outlines": lambda asked: asked.session.outlines(asked.frame()),
    "GET marks": lambda asked: _plain(asked.session.marks.now()),
    "GET sound": _sound,
    "GET frame-to-paint": _to_paint,
    "POST plate": _plate,
    "PUT marks": _save,
    "POST find": _find,
    "GET findings": _findings,
    "POST preview": _preview,
    "GET preview/frame": lambda asked: _jpeg(_previewed(asked).jpeg),
    "GET preview/invented": lambda asked: _previewed(asked).invented,
    "POST plan": lambda asked: asked.session.plan(asked.choices),
    "POST restore": lambda asked: asked.session.restore(asked.choices).describe(),
    "GET result/frame": lambda asked: _picture(asked, _restored(asked)[1]),
    "GET result/file": _result_file,
    "POST cancel": _cancel,
}


def _json(value: object, status: int = 200) -> Response:
    return Response(json.dumps(value, separators=(",", ":")), status, media_type="application/json")


def _parsed(body: bytes) -> object:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise UsageError("The request is not JSON.") from None


def _endpoint(
    session: Session, answer: Callable[[Asked], Any]
) -> Callable[[Request], Awaitable[Response]]:
    def respond(request: Request, body: bytes) -> Response:
        try:
            is_read = request.method in ("GET", "HEAD") or answer is _plate
            values = dict(request.query_params) if is_read else _parsed(body)
            result = answer(Asked(session, Node(values, Path("the request"), ""), body))
            return result if isinstance(result, Response) else _json(result)
        except Exception as error:
            log.debug("a request failed", exc_info=True)
            status = 400 if isinstance(error, QvinpaintError) else 500
            status = 409 if isinstance(error, ConflictError | CancelledError) else status
            return _json(
                {"error": reworded(printable(explain(error, session.source.path)))}, status
            )

    async def endpoint(request: Request) -> Response:
        try:
            return await run_in_threadpool(respond, request, await request.body())
        except ClientDisconnect:
            return Response(status_code=400)

    return endpoint


def _file(path: Path) -> Callable[[Request], Response]:
    return lambda request: FileResponse(path, media_type=TYPES[path.suffix])


def app_for(session: Session) -> Starlette:
    files = {p.relative_to(STATIC).as_posix(): p for p in STATIC.rglob("*") if p.suffix in TYPES}
    routes = [Route(f"/{name}".removesuffix("index.html"), _file(p)) for name, p in files.items()]
    for name, answer in ANSWERS.items():
        method, address = name.split()
        routes.append(Route(f"/api/{address}", _endpoint(session, answer), methods=[method]))
    return Starlette(routes=routes)
