"""qvinpaint edit."""

import logging
import os
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import UsageError
from ..jobs.paths import Names, check_marks_name, plan_paths
from ..media.write.atomic import check_parent
from . import options as shared
from .display import say, show
from .process import reporting

EDIT_EXAMPLES = shared.examples(
    "qvinpaint edit in.mp4",
    "qvinpaint edit /media/card/in.mp4 --marks in.marks.json -o out.mp4",
    "qvinpaint edit in.mp4 --port 8765 --no-browser   # with ssh -L 8765:127.0.0.1:8765",
)


def _open_browser(address: str) -> None:
    import webbrowser

    # With no screen, Python would start a text browser in this terminal.
    has_screen = sys.platform in ("darwin", "win32") or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
    if has_screen:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


@shared.taking("fps", shared.READING)
def edit(
    video: shared.Video,
    marks: Annotated[
        Path | None,
        Option(metavar="PATH", readable=False, help="The marks file; in.marks.json by default."),
    ] = None,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The output that the page proposes. It can choose another name in that folder.",
        ),
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", show_default=False, help="By default, any.")
    ] = 0,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the page's address.")
    ] = False,
    *,
    flags: shared.Options,
) -> None:
    """Mark a video in your browser, see the result, and restore it.

    The page is served to this machine alone. Marks are saved as they are made.
    """
    with ExitStack() as stack:
        with reporting(video, flags.debug):
            check_marks_name(marks)
            from ..editor.marks_file import default_marks

            request, marks = flags.request(), marks or default_marks(video)
            place = plan_paths([video], Names(output, [marks]), keeps_kind=True)[0].output
            if place.pattern:
                raise UsageError(f"{output}: name a video, or a folder with no pattern")

            from ..editor.choices import Setup
            from ..editor.server import listen, serving
            from ..editor.session import Session
            from ..media.read.sources import check_readable

            check_readable(video)
            check_parent(place.path)
            listener = stack.enter_context(listen(port))
            setup = Setup(video, marks, place.path, request.reading, request.limits)
            session = stack.enter_context(Session(setup))
            address = stack.enter_context(serving(session, listener))
        logging.getLogger("qvinpaint").setLevel(logging.DEBUG if flags.debug else logging.INFO)
        if flags.debug:
            logging.basicConfig()
        show(address)
        sys.stdout.flush()
        say(f"Open that address to edit {video}. Marks go to {marks}. Ctrl+C stops the editor.")
        if not no_browser:
            _open_browser(address)
        # A signal may reach any thread, but Python handles it only when this one wakes.
        while True:
            time.sleep(0.1)
