"""Ordinary slips lose no work, and the page never says that they have not."""

import json
import threading
from pathlib import Path

import pytest
from playwright.sync_api import expect

from qvinpaint.editor.marks_file import MarksFile
from tests.clips import read, write
from tests.editor.tabs import CLEAN, Tab, with_logo
from tests.editor.test_server import mask_of
from tests.overlays import MOVING, badge, over, painted, text

pytestmark = pytest.mark.slow

CORNERS = (90, 50), (150, 50), (150, 90), (120, 92)


def lefts(tab):
    return [mark["box"][0] for mark in tab.saved()]


@pytest.mark.parametrize("key", ["Control+z", "Backspace"])
def test_a_corner_of_a_polygon_is_taken_back_and_nothing_else(tab, key):
    tab.drag((10, 10), (30, 30))
    tab.press("p")
    for corner in CORNERS:
        tab.click(*corner)
    tab.press(key, "Enter")
    box, polygon = tab.saved()
    assert (box["type"], len(polygon["points"])) == ("box", 3)


def test_another_tool_closes_a_polygon_or_says_that_it_is_gone(tab):
    for count, words in (3, "The polygon was closed"), (2, "under three corners"):
        tab.press("p")
        for corner in CORNERS[:count]:
            tab.click(*corner)
        expect(tab.page.locator("#saved")).to_have_text("Editing…")
        tab.button("Brush").click()
        tab.says(words)
    assert [mark["type"] for mark in tab.saved()] == ["polygon"]


def test_what_is_typed_outlasts_a_drag_a_reload_and_the_closing_of_the_tab(tab):
    tab.drag((10, 10), (50, 40))
    tab.field("Name").fill("first")
    expect(tab.page.locator("#saved")).to_have_text("Editing…")
    tab.drag((30, 25), (40, 25))
    assert tab.saved() == [{"type": "box", "box": [20, 10, 40, 30], "name": "first"}]
    tab.field("To").fill("7f")
    tab.page.reload()
    tab.says("0:00.00–0:00.28")
    other = tab.another()
    tab.page.locator("#marks .plain").click()
    tab.field("Name").fill("second")
    tab.page.close(run_before_unload=True)
    other.says("second")


def test_what_is_typed_outlasts_a_reload_while_an_earlier_save_is_under_way(tab, monkeypatch):
    save, reloaded = MarksFile.save, threading.Event()

    def slow(*arguments):
        assert reloaded.wait(60)
        return save(*arguments)

    monkeypatch.setattr(MarksFile, "save", slow)
    tab.drag((10, 10), (50, 40))
    tab.field("Name").fill("typed")
    tab.page.reload()
    reloaded.set()
    tab.says("typed")
    assert tab.saved() == [{"type": "box", "box": [10, 10, 40, 30], "name": "typed"}]


def test_a_field_shows_the_mark_that_is_selected(tab):
    tab.drag((10, 10), (50, 40))
    tab.drag((80, 50), (100, 80))
    tab.field("Width").click()
    tab.press("End", "5", "Backspace")
    tab.page.locator("#marks .plain").first.click()
    expect(tab.field("Width")).to_have_value("40")
    tab.field("Width").press("ArrowUp")
    assert [mark["box"][2] for mark in tab.saved()] == [41, 20]


def test_leave_to_replace_one_file_is_not_leave_for_another(tab):
    for name in "out.mkv", "other.mkv":
        Path(name).write_text("mine")
    tab.press("Enter")
    tab.button("Restore…").click()
    tab.field("Replace the file of that name").check()
    for name in "free.mkv", "other.mkv":
        tab.field("Save as").fill(name)
    tab.button("Start restoring").click()
    tab.says("other.mkv exists")
    assert Path("other.mkv").read_text() == "mine"


def test_a_typo_in_the_file_costs_none_of_its_marks(tab):
    tab.drag((10, 10), (30, 30))
    tab.saved()
    whole = Path("m.json").read_text()
    Path("m.json").write_text(whole + "typo")
    tab.says("The marks file cannot be read")
    tab.drag((50, 10), (70, 30))
    tab.button("Take theirs").click()
    expect(tab.page.locator("#saved")).to_have_text("Not saved")
    Path("m.json").write_text(whole)
    tab.lacks("cannot be read")
    tab.drag((90, 10), (110, 30))
    assert lefts(tab) == [10, 90]


@pytest.mark.parametrize(("way", "kept"), [("Save them again", [10, 50]), ("Start afresh", [50])])
def test_a_deleted_file_does_not_empty_the_page(tab, way, kept):
    tab.drag((10, 10), (30, 30))
    tab.saved()
    Path("m.json").unlink()
    tab.says("has been deleted")
    expect(tab.page.locator("#saved")).to_have_text("Not saved")
    tab.button(way).click()
    tab.lacks("has been deleted")
    tab.drag((50, 10), (70, 30))
    assert lefts(tab) == kept


def test_a_mark_that_is_drawn_after_the_editor_stopped_can_be_rescued(run, page, edit):
    with_logo()
    editor = edit()
    tab = Tab(page, editor.address)
    editor.close()
    tab.drag((10, 10), (30, 30))
    with page.expect_download() as download:
        tab.button("Download the marks").click()
    download.value.save_as(download.value.suggested_filename)
    assert mask_of(run, "m.json").sum() == len(CLEAN) * 20 * 20


def test_keeping_both_keeps_each_tabs_changes_once(tab):
    for left in 10, 40, 70:
        tab.press("Escape")
        tab.drag((left, 10), (left + 20, 30))
        tab.field("Name").fill(f"at {left}")
        tab.field("To").fill("9f")
        tab.press("Enter")
    tab.saved()
    other = tab.another(deaf=True)
    tab.button("Delete at 40").click()
    tab.saved()
    other.button("Delete at 70").click()
    other.says("Keep both")  # its banner makes the picture smaller
    other.drag((100, 50), (120, 70))
    other.button("Keep both").click()
    assert lefts(other) == [10, 100]
    tab.says("This page shows them now")
    tab.button("Undo").click()  # its own last step, and not the other tab's
    assert sorted(lefts(tab)) == [10, 40, 100]


def test_a_banner_waits_for_the_end_of_a_drag(tab, page):
    first, last = tab.at(100, 50), tab.at(120, 70)
    page.mouse.move(*first)
    page.mouse.down()
    page.evaluate("import('./notices.js').then(({ banner }) => banner('news', 'Some news'))")
    page.evaluate("new Promise((done) => setTimeout(done, 100))")
    page.mouse.move(*last, steps=2)
    page.mouse.up()
    assert [mark["box"] for mark in tab.saved()] == [[100, 50, 20, 20]]
    tab.says("Some news")


def test_a_rejected_caption_stays_and_a_verdict_outlasts_all(run, page, edit):
    def lines(frame, t):
        return over(frame, text("Where were you?", (170, 138))) if 1 < t < 22 else frame

    clip, line = painted(MOVING, lines)
    clip, logo = painted(clip, lambda frame, t: over(frame, badge(8, 126)))
    write("in.mkv", clip)
    tab = Tab(page, edit().address)

    def search():
        page.get_by_role("tab", name="Find").click()
        with page.expect_response("**/api/findings*"):
            tab.button("Search").click()

    accept, reject = "Accept: Subtitles, bottom", "Reject: Logo, bottom left"
    search()
    page.get_by_role("button", name=accept).click()
    tab.button(reject).click()
    tab.saved()
    mask = mask_of(run, "m.json")
    assert (mask[line].mean() > 0.95, mask[logo].any()) == (True, False)
    page.reload()
    page.get_by_role("tab", name="Find").click()
    expect(tab.button(reject)).to_have_attribute("aria-pressed", "true")

    page.get_by_label("Take").select_option("2")
    search()
    expect(page.get_by_role("button", name=accept)).to_have_attribute("aria-pressed", "false")
    page.get_by_role("button", name=accept).click()
    assert {mark["sensitivity"] for mark in tab.saved() if mark["type"] == "detect"} == {2}

    tab.go_to(12)
    rows, columns = line[12].nonzero()
    point = columns[len(rows) // 2] + 0.5, rows[len(rows) // 2] + 0.5
    tinted = tab.colour(*point)
    page.get_by_label("Subtitles", exact=True).uncheck()
    search()
    expect(page.get_by_role("button", name=accept)).to_have_count(0)
    tab.go_to(11)
    tab.go_to(12)
    assert (tab.colour(*point) == tinted).all()


def test_rejecting_takes_away_a_mark_whose_time_was_changed(page, edit):
    write("in.mkv", painted(MOVING, lambda frame, t: over(frame, badge(170, 10)))[0])
    tab = Tab(page, edit().address)
    page.get_by_role("tab", name="Find").click()
    tab.button("Search").click()
    tab.button("Accept: Logo, top right").click()
    tab.go_to(5)
    tab.press("o")
    assert tab.saved()[0]["end"] == "5f"
    tab.button("Reject: Logo, top right").click()
    assert [mark["type"] for mark in tab.saved()] == ["reject"]


def test_a_name_with_no_suffix_is_a_video_and_the_result_says_what_it_lacks(page, edit):
    write("in.mkv", CLEAN)
    marks = [{"type": "detect", "kind": "timestamp"}, {"type": "box", "box": [9, 9, 9, 3]}]
    Path("m.json").write_text(json.dumps({"format_version": 1, "marks": marks}))
    tab = Tab(page, edit().address)
    tab.button("Restore…").click()
    tab.field("Save as").fill("holiday ")
    tab.says("as holiday.mkv")
    tab.restore("holiday.mkv")
    tab.says("Not found, and so not removed: timestamp")
    tab.drag((60, 40), (90, 44))  # with the tool that was chosen before
    tab.says("The file does not have those changes")
    assert (read("holiday.mkv")[:, 40:44] == CLEAN[:, 40:44]).all()
    tab.button("Restore the changes").click()
    tab.lacks("The file does not have those changes")
    tab.says("Wrote holiday.mkv")
    assert (read("holiday.mkv")[:, 40:44] != CLEAN[:, 40:44]).any()


def test_keys_after_a_click_are_the_pages_and_a_double_click_deletes_once(tab):
    for left in 10, 40, 70:
        tab.press("Escape")
        tab.drag((left, 10), (left + 20, 30))
    tab.page.get_by_text("Protect these pixels").click()
    tab.press(" ")
    tab.shows(19)
    assert tab.saved()[2]["protect"]
    tab.press("b")
    tab.field("Size").click()
    size = tab.field("Size").input_value()
    tab.press("ArrowLeft")
    tab.shows(18)
    expect(tab.field("Size")).to_have_value(size)
    tab.button("Delete Box 1").dblclick()
    assert lefts(tab) == [40, 70]
