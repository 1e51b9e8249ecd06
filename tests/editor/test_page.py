"""The page in Chromium, used as a person would, and judged by the files that come of it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import expect

from tests.clips import ffmpeg, psnr, read, write
from tests.detection.test_following import crossing
from tests.editor.tabs import CLEAN, HEIGHT, LOGO, WIDTH, Tab, is_green
from tests.editor.test_frames import picture
from tests.editor.test_server import mask_of
from tests.overlays import MOVING, badge, over, painted

pytestmark = pytest.mark.slow


def test_a_logo_goes_with_a_box_and_two_presses(tab):
    requests = []
    tab.page.on("request", lambda request: requests.append(request.url))
    tab.go_to(9)
    tab.drag((98, 18), (132, 38))
    tab.button("Preview").click()
    tab.says("Drag the divider")
    assert (is_green(tab.colour(104, 28)), is_green(tab.colour(126, 28))) == (True, False)
    tab.page.get_by_role("slider", name="Before and after").focus()
    tab.press(*["Shift+ArrowRight"] * 2)
    assert is_green(tab.colour(126, 28))
    tab.button("Restore…").click()
    tab.says("qvinpaint restore in.mkv --mask m.json -o out.mkv --match-source")
    tab.button("Start restoring").click()
    tab.says("Wrote out.mkv")
    result, outside = read("out.mkv"), np.ones((HEIGHT, WIDTH), bool)
    outside[18:38, 98:132] = False
    assert_array_equal(result[:, outside], CLEAN[:, outside])
    assert psnr(result[:, *LOGO], CLEAN[:, *LOGO]) > 30
    tab.page.locator("#looks button").first.click()
    expect(tab.page.get_by_role("slider", name="Before and after")).to_be_visible()
    assert (is_green(tab.colour(104, 28)), is_green(tab.colour(126, 28))) == (True, False)
    assert {re.match(r"http://[^/]*/[^/]*/", url)[0] for url in requests} == {tab.page.url}


def test_each_tool_marks_what_the_page_shows(run, tab):
    tab.drag((10, 10), (60, 50))
    tab.press("e")
    tab.drag((5, 30), (70, 30))
    tab.press("b")
    tab.drag((35, 20), (35, 40))  # over what was erased
    tab.press("Escape")
    tab.drag((20, 80), (60, 80))
    tab.button("Polygon").click()
    for point in (90, 50), (150, 50), (150, 90), (90, 50):
        tab.page.mouse.click(*tab.at(*point))
    assert [mark["type"] for mark in tab.saved()] == ["box", "stroke", "polygon"]
    points = {(20, 20): 1, (20, 30): 0, (35, 30): 1, (40, 80): 1, (140, 60): 1, (100, 80): 0}
    mask, marked = mask_of(run, "m.json")[0], [tab.colour(*point) for point in points]
    assert [mask[y, x] for x, y in points] == list(points.values())
    tab.press(*["Control+z"] * 5)
    assert tab.saved() == []
    tinted = [(tab.colour(*p) != colour).any() for p, colour in zip(points, marked, strict=True)]
    assert tinted == list(points.values())
    tab.press(*["Control+Shift+z"] * 5)
    tab.saved()
    assert_array_equal(mask_of(run, "m.json")[0], mask)


def test_a_box_has_ends_in_time_and_glides_between_key_frames(run, tab):
    tab.go_to(4)
    tab.drag((10, 60), (30, 80))
    tab.press("g")
    tab.go_to(14)
    tab.drag((20, 70), (120, 70))
    film = tab.page.get_by_role("slider", name="Timeline", exact=True).bounding_box()
    for name, frames in ("Start of Box 1", 2), ("End of Box 1", -3):
        handle = tab.page.get_by_role("slider", name=name).bounding_box()
        x, y = handle["x"] + 4, handle["y"] + 8
        tab.drag_on_page((x, y), (x + frames * film["width"] / 20, y))
    tab.shows(16)
    tab.page.get_by_role("slider", name="End of Box 1").focus()
    tab.press("ArrowRight")
    tab.saved()
    lefts = [int(row.argmax()) if row.any() else None for row in mask_of(run, "m.json")[:, 70]]
    assert lefts == [None, None, 10, 10, *range(10, 111, 10), 110, 110, 110, None, None]


def test_marks_land_on_the_right_pixels_of_a_zoomed_turned_and_stretched_picture(page, edit):
    clip = np.zeros((3, HEIGHT, WIDTH, 3), np.uint8)
    clip[:, *LOGO] = 0, 255, 0
    write("flat.mkv", clip)
    ffmpeg("-i flat.mkv -vf setsar=3/2 -pix_fmt yuv420p -crf 1 wide.mp4")
    ffmpeg("-display_rotation 90 -i wide.mp4 -c copy in.mp4")
    tab = Tab(page, edit("in.mp4", "out.mp4").address)
    page.mouse.move(*tab.at(28, 45))
    page.mouse.wheel(0, -200)
    tab.press("+")
    tab.drag((30, 50), (36, 70), button="right")
    page.evaluate("new Promise(requestAnimationFrame)")
    seen = picture(page.screenshot()).astype(int)
    rows, columns = np.nonzero(seen[:480, :, 1] - seen[:480, :, 0] > 128)
    assert np.ptp(rows) / np.ptp(columns) == pytest.approx(30 * 1.5 / 16, rel=0.05)
    tab.drag_on_page((int(columns.min()), int(rows.min())), (int(columns.max()), int(rows.max())))
    assert_allclose(tab.saved()[0]["box"], [20, 30, 16, 30], atol=1)
    tab.button("Restore…").click()
    page.get_by_label("Preset").select_option("fast")
    tab.button("Start restoring").click()
    tab.button("Play the file").click()
    page.wait_for_function("() => document.querySelector('video').ended")


def test_it_steps_scrubs_and_plays(tab):
    for key, frame in ("ArrowRight", 1), ("End", 19), (",", 18), ("Home", 0):
        tab.press(key)
        tab.shows(frame)
    film = tab.page.get_by_role("slider", name="Timeline", exact=True).bounding_box()
    tab.drag_on_page(*((film["x"] + film["width"] * n / 20, film["y"] + 30) for n in (1, 12.5)))
    tab.shows(12)
    seen = np.array([tab.colour(x + 0.5, 70.5) for x in range(10, 150, 28)])
    assert np.abs(CLEAN[:, 70, 10:150:28] - seen).sum(axis=(1, 2)).argmin() == 12
    tab.press(" ")
    tab.shows(19)
    expect(tab.button("Play")).to_be_visible()


def test_all_of_it_works_by_keyboard_and_has_names(tab):
    tab.press("Enter")
    for label, value in {"Width": "34", "X": "98", "Y": "18", "To": "0,3"}.items():
        tab.page.get_by_label(label, exact=True).fill(value)
        tab.press("Tab")
    assert tab.saved() == [{"type": "box", "box": [98, 18, 34, 20], "start": "0f", "end": "7f"}]
    tab.page.get_by_role("tab", name="Marks").focus()
    for _ in range(3):
        names = tab.page.locator("body").aria_snapshot()
        controls = re.findall(
            r"- '?(?:button|slider|textbox|checkbox|combobox|spinbutton)(.*)", names
        )
        assert len(controls) > 25
        assert [rest for rest in controls if not rest.startswith(' "')] == []
        tab.press("ArrowRight")
    expect(tab.page.get_by_role("tab", name="Marks")).to_be_focused()


def test_marks_outlast_a_reload_and_two_tabs_cannot_undo_each_other(tab):
    tab.drag((10, 10), (30, 30))
    tab.saved()
    other = tab.another(deaf=True)
    other.says("Box 1")
    tab.drag((50, 10), (70, 30))
    tab.saved()
    other.drag((90, 50), (120, 70))
    other.says("your last change is not saved")
    assert [mark["box"][0] for mark in tab.saved()] == [10, 50]
    other.button("Keep both").click()
    assert [mark["box"][0] for mark in other.saved()] == [10, 50, 90]
    tab.says("This page shows them now")
    tab.page.reload()
    expect(tab.page.locator("#marks li")).to_have_count(3)


def test_errors_are_told_in_words_and_names_stay_text(page, edit):
    name = "<img src=x onerror=alert(1)>.mkv"
    write(name, CLEAN[:2])
    editor = edit(name)
    tab = Tab(page, editor.address)
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    tab.press("Enter")
    tab.button("Restore…").click()
    page.get_by_label("Save as").fill(name)
    tab.says(f"it would write over the input {name}")
    expect(page.locator("img")).to_have_count(1)
    page.get_by_label("Save as").fill("out.png")
    tab.button("Start restoring").click()
    tab.says("one image cannot hold the 2 frames")
    editor.close()
    tab.says("The editor has stopped")


def test_an_object_is_followed_from_a_box_and_corrected_with_a_stroke(run, page, edit):
    clip, truth = crossing()
    write("in.mkv", clip, rate=10)
    tab = Tab(page, edit().address)
    tab.button("Follow").click()
    tab.drag((22, 27), (58, 69))
    tab.says("Followed from 0:00.00 to 0:01.30")
    tab.go_to(12)
    assert np.abs(tab.colour(80.5, 48.5) - clip[12, 48, 80]).max() > 25
    assert np.abs(tab.colour(30.5, 48.5) - clip[12, 48, 30]).max() < 15
    tab.press("b")
    tab.drag((92, 48), (110, 48))
    expect(tab.button("Correction at 0:01.20")).to_be_visible()
    page.get_by_label("Remove shadows").first.check()
    expect(page.locator("#command")).to_contain_text("--shadows")
    tab.saved()
    mask = mask_of(run, "m.json")
    assert (mask[truth].mean() > 0.97, mask[12, 48, 108], mask[5, 48, 108]) == (True, True, False)


def test_a_finding_is_accepted_or_rejected_and_previewed_in_a_loop(run, page, edit):
    clip, truth = painted(MOVING, lambda f, t: over(f, badge(170, 10)))
    write("in.mkv", clip)
    tab = Tab(page, edit().address)
    page.get_by_role("tab", name="Find").click()
    tab.button("Search").click()
    tab.says("Not found: subtitles, timestamp")
    tab.button("Accept: Logo, top right").click()
    tab.saved()
    assert mask_of(run, "m.json")[truth].mean() > 0.97
    tab.button("Preview").click()
    tab.button("Play a loop").click()
    for frame in len(clip) // 2, 0:  # it comes round
        page.wait_for_function(f"() => Math.abs(picture.dataset.frame - {frame}) < 8")
    expect(tab.button("Pause")).to_be_visible()
    tab.button("Reject: Logo, top right").click()
    assert [mark["type"] for mark in tab.saved()] == ["reject"]


def test_what_no_frame_shows_can_be_tinted(page, edit):
    write("in.mkv", CLEAN[:1].repeat(3, axis=0) // 4)
    tab = Tab(page, edit().address)
    tab.drag((60, 30), (100, 60))
    tab.press("c")
    page.wait_for_selector("#picture[data-quality=final]")
    plain = tab.colour(90, 45), tab.colour(130, 45)
    page.get_by_label("Tint invented pixels").check()
    assert tab.colour(90, 45)[2] > plain[0][2] + 40
    assert_array_equal(tab.colour(130, 45), plain[1])
