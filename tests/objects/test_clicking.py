"""A click in the editor's page, with SAM 2.1 itself."""

from contextlib import closing

import numpy as np
import pytest

from tests.clips import read, write
from tests.detection.test_following import crossing
from tests.editor.conftest import Editor
from tests.editor.tabs import Tab

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("real_model")]


def test_a_click_selects_an_object_and_a_modified_one_takes_a_part_out(run, page):
    clip, truth = crossing()
    write("in.mkv", clip, rate=10)
    run("detect in.mkv --follow 40,48 -o m.mkv")  # which may first have to convert the model
    with closing(Editor("in.mkv", "out.mkv")) as editor:
        tab = Tab(page, editor.address)
        tab.press("f")
        tab.click(40.5, 48.5)
        tab.says("Followed from 0:00.00 to 0:01.30")
        tab.go_to(12)
        assert np.abs(tab.colour(80.5, 48.5) - clip[12, 48, 80]).max() > 25
        tab.restore()
        assert (read("out.mkv") != clip).any(axis=3)[truth].mean() > 0.97
        page.keyboard.down("Alt")
        tab.click(30.5, 80.5)
        page.keyboard.up("Alt")
        (mark,) = tab.saved()
    assert mark["click"] == [40, 48]
    assert [(click["click"], click["exclude"]) for click in mark["clicks"]] == [([30, 80], True)]
