"""The editor's last answer to a preview is what its restoration writes."""

import pytest

from qvinpaint.editor.choices import Choices
from qvinpaint.editor.viewing.pictures import as_jpeg
from qvinpaint.media.read.sources import open_source
from tests.clips import write
from tests.overlays import MOVING, painted

pytestmark = pytest.mark.slow

BOX = {"type": "box", "box": [170, 20, 44, 36]}
LOGO = {"type": "detect", "kind": "logo"}


def plate(frame, t):
    frame[24:52, 174:210] = 250
    return frame


@pytest.mark.parametrize("marks", [[BOX], [LOGO], [BOX, BOX | {"end": "3f", "protect": True}]])
def test_the_preview_is_the_restored_frame(edit, marks):
    write("in.mkv", painted(MOVING[:22:2], plate)[0])
    editor = edit()
    editor.mark(*marks)
    choices = Choices(editor.session.setup, "out.mkv", preset="fast")
    preview = editor.session.start_preview(choices, 5, loops=False)
    assert editor.finished("preview")["changes"]
    editor.session.restore(choices)
    assert editor.finished("restoration")["state"] == "done"
    result = open_source(choices.paths().output.path)
    assert preview.pictures[5].jpeg == as_jpeg(list(result.frames())[5], result.video_format)


@pytest.mark.parametrize("marks", [[BOX], [LOGO]])
def test_so_it_is_where_a_quicker_answer_has_to_come_first(edit, marks, monkeypatch):
    for module in "jobs.preview", "editor.previewing":
        monkeypatch.setattr(f"qvinpaint.{module}.SEARCHED_FRAMES", 4)
    monkeypatch.setattr("qvinpaint.jobs.preview.PART_PIXELS", 1)
    test_the_preview_is_the_restored_frame(edit, marks)


def test_an_answer_that_cannot_be_exact_is_not_called_final(edit, monkeypatch):
    for name in (
        "jobs.preview.SEARCHED_FRAMES",
        *(f"editor.previewing.SEARCHED_{x}" for x in ("FRAMES", "WHOLE")),
    ):
        monkeypatch.setattr(f"qvinpaint.{name}", 4)
    write("in.mkv", painted(MOVING[:22:2], plate)[0])
    editor = edit()
    editor.mark(LOGO)
    editor.ask("POST preview", frame=5, preset="fast")
    assert editor.finished("preview")["quality"] == "near"
