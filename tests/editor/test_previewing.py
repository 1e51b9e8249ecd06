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
