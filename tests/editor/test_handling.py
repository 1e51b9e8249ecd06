"""The pointer and the keys do what they seem to, and messages are true."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from qvinpaint import CancelledError
from qvinpaint.editor.previewing import PreviewTask
from qvinpaint.graph import executor as local
from tests.clips import ffmpeg, pan, psnr, read, write
from tests.detection.test_following import crossing
from tests.editor.tabs import CLEAN, LOGO, Tab, with_logo
from tests.editor.test_server import mask_of
from tests.overlays import MOVING, over, painted, text
from tests.scenes import walk

pytestmark = pytest.mark.slow


def test_an_edge_is_caught_anywhere_and_a_small_box_is_moved(tab):
    tab.drag((10, 10), (70, 60))
    tab.drag((70, 22), (80, 22))
    tab.press("Escape")
    tab.drag((100, 50), (102, 52))
    tab.drag((101, 51), (111, 61))
    assert [mark["box"] for mark in tab.saved()] == [[10, 10, 70, 50], [110, 60, 2, 2]]


def test_select_and_the_eraser_go_by_what_a_mark_covers(tab):
    tab.press("b")
    tab.drag((10, 10), (90, 80))
    before = tab.saved()
    tab.press("v")
    tab.click(80, 20)
    expect(tab.page.locator("#mark")).to_be_hidden()
    tab.click(50, 45)
    for label, size in ("Width", "40"), ("Height", "20"):
        tab.field(label).fill(size)
        tab.press("Enter")
    (stroke,) = tab.saved()
    assert np.ptp(stroke["points"], axis=0) + stroke["width"] == pytest.approx([40, 20], abs=0.2)
    tab.press("Control+z", "Control+z")  # with the focus still in the field
    assert tab.saved() == before
    tab.button("Eraser").click()
    tab.click(80, 20)
    tab.says("Nothing is marked there")
    tab.press("]", "]")
    tab.drag((10, 10), (90, 80))
    assert tab.saved() == []


def test_a_close_corner_is_a_corner_and_a_double_click_closes(tab):
    tab.press("p")
    x, y = tab.at(50, 50)
    for across, down in (0, 0), (90, 0), (90, 90), (85, 93):
        tab.page.mouse.click(x + across, y + down)
    tab.page.mouse.dblclick(x, y + 90)
    assert len(tab.saved()[0]["points"]) == 5


def test_times_are_typed_in_turn_and_nothing_moves_or_changes_in_silence(tab):
    tab.press("Enter")
    place = tab.button("End here").bounding_box()
    tab.field("From").click(click_count=3)
    tab.press(*"2f", "Tab", *"4f", "Enter")
    assert [tab.saved()[0][end] for end in ("start", "end")] == ["2f", "4f"]
    tab.says("It does not apply to this frame")
    for typed, words in ("99", "is past the last frame"), ("x", "is not a time"):
        tab.field("From").fill(typed)
        tab.press("Enter")
        tab.says(words)
    assert tab.button("End here").bounding_box() == place
    tab.field("From").fill("9f")
    tab.press("Enter")
    tab.says("That is after its end, so it now ends at 0:00.76")
    tab.lacks("is not a time")


def test_escape_breaks_off_the_drag_of_a_bar_and_no_diamond_is_cut_off(tab):
    for _ in range(5):
        tab.press("Escape", "Enter", "g")
    before = tab.saved()
    lanes = tab.page.locator("#lanes").bounding_box()
    diamond = tab.page.locator(".moments button").last.bounding_box()
    assert diamond["y"] + diamond["height"] <= lanes["y"] + lanes["height"]
    end = tab.page.get_by_role("slider", name="End of Box 5").bounding_box()
    tab.page.mouse.move(end["x"] + 4, end["y"] + 8)
    tab.page.mouse.down()
    tab.page.mouse.move(end["x"] - 300, end["y"] + 8, steps=2)
    tab.press("Escape")
    tab.page.mouse.move(end["x"] - 400, end["y"] + 8)
    tab.page.mouse.up()
    assert tab.saved() == before


@pytest.mark.parametrize("solved", [0, 2])
def test_resuming_is_offered_just_if_something_was_kept(page, edit, monkeypatch, solved):
    write("in.mkv", pan(90))
    solves, solve, reached, go = [], local.solve, threading.Event(), threading.Event()

    def held(problem, settings):
        if settings.method == "telea":
            if len(solves) == solved:
                reached.set()
                go.wait(60)
                raise CancelledError("stopped")
            solves.append(1)
        return solve(problem, settings)

    monkeypatch.setattr(local, "solve", held)
    editor = edit()
    tab = Tab(page, editor.address)
    tab.press("Enter")
    tab.saved()
    editor.ask("POST restore", method="telea", output="mine.mkv")
    assert reached.wait(60)
    tab.button("Cancel").click()
    go.set()
    label = "Resume restoring" if solved else "Start restoring"
    tab.field("Save as").fill("mine.mkv")
    tab.says("-o mine.mkv")
    expect(tab.button(label)).to_be_visible()
    editor.close()
    tab = Tab(page, edit().address)
    tab.button("Restore…").click()
    tab.says("-o mine.mkv --method telea" if solved else "-o out.mkv")
    expect(tab.button(label)).to_be_visible()


def test_messages_go_when_they_stop_being_true_and_cover_no_picture(page, edit, monkeypatch):
    with_logo()
    go, solve = threading.Event(), local.solve
    editor = edit()
    tab = Tab(page, editor.address)
    page.set_viewport_size({"width": 900, "height": 680})
    page.locator("#time").fill("soon")
    tab.press("Enter")
    toast, stage = (page.locator(name).bounding_box() for name in ("#toasts > div", "#stage"))
    assert toast["x"] >= stage["x"] + stage["width"]
    tab.press("ArrowRight")
    tab.lacks("is not a time")
    tab.button("Restore…").click()
    tab.button("Start restoring").click()
    tab.says("Nothing is marked yet")
    tab.drag((98, 18), (132, 38))
    tab.lacks("Nothing is marked yet")
    tab.press("c")
    tab.says("Drag the divider")
    assert page.locator("#hint").bounding_box()["width"] > 400
    page.get_by_text("Method and more").click()
    page.get_by_label("Grow by").fill("500")
    tab.says("“Grow by” must be from 0 to 100 pixels")
    page.get_by_label("Grow by").fill("")
    monkeypatch.setattr(local, "solve", lambda *given: go.wait(60) and solve(*given))
    tab.button("Start restoring").click()
    expect(tab.button("Cancel")).to_be_visible()
    page.route("**/api/*", lambda route: route.abort())
    tab.says("The editor has stopped")
    expect(tab.button("Cancel")).to_be_hidden()
    go.set()


def test_advice_is_a_button_and_not_a_flag(run, page, edit, caplog):
    clean, mask = walk(22, 3)
    clip = np.where(np.roll(mask, 12, axis=1)[..., None], clean * 0.45, clean).astype(np.uint8)
    clip[mask] = 250, 30, 240
    write("in.mkv", clip)
    write("mask.mkv", mask * np.uint8(255))
    run("detect in.mkv --mask mask.mkv --save-marks m.json")
    caplog.set_level("INFO", "qvinpaint")  # as the command does
    tab = Tab(page, edit().address)
    tab.restore()
    tab.says("a fringe or a shadow moves with the mask")
    assert "--" not in page.locator("#restore-notes").inner_text()
    tab.button("Remove shadows").click()
    expect(page.locator("#command")).to_contain_text("--shadows")
    tab.says("The settings have changed since")


def test_a_click_says_how_to_get_the_model_and_the_brush_what_it_cannot_do(page, edit):
    clip, _ = crossing()
    write("in.mkv", np.concatenate([clip, 255 - clip[:4, ::-1]]), rate=10)
    tab = Tab(page, edit().address)
    tab.press("f")
    tab.click(40, 48)
    tab.says("A click needs the")
    tab.drag((22, 27), (58, 69))
    tab.says("Followed from")
    tab.press("b")
    tab.says("It is followed on from this frame")
    tab.go_to(len(clip) + 2)
    tab.says("The object was not followed this far")


def test_protection_follows_an_object_and_the_restoration_follows_nothing_again(
    page, edit, monkeypatch
):
    clip, truth = crossing()
    write("in.mkv", clip, rate=10)
    tab = Tab(page, edit().address)
    tab.drag((2, 44), (150, 50))
    tab.press("Escape", "f")
    tab.drag((22, 27), (58, 69))
    tab.field("Protect these pixels instead").check()
    assert tab.saved()[1]["protect"]
    tab.says("Followed from")
    monkeypatch.setattr("qvinpaint.detection.running.Following", None)
    tab.restore()
    changed = (read("out.mkv") != clip).any(axis=3)
    assert changed[truth].mean() < 0.005 < changed[~truth].mean()


def test_a_stroke_follows_a_wire(run, page, edit):
    clip = CLEAN.copy()
    for t, frame in enumerate(clip):
        frame[:, 99 - 3 * t : 102 - 3 * t] = 0
    write("in.mkv", clip)
    tab = Tab(page, edit().address)
    tab.press("b", "]")
    tab.drag((100.5, 5), (100.5, 90))
    tab.button("Follow it").click()
    tab.says("Followed from 0:00.00 to 0:00.76")
    tab.go_to(15)
    assert tab.colour(55.5, 50.5)[0] > 80
    assert mask_of(run, "m.json")[15, 20:70, 54:57].mean() > 0.95


def test_what_is_left_is_pinned_to_the_timeline_and_marked_in_one_step(run, page, edit):
    clip, truth = painted(MOVING[:12], lambda frame, t: over(frame, text("Mind the last step")))
    write("in.mkv", clip)
    tab = Tab(page, edit().address)
    tab.go_to(4)
    tab.drag((50, 124), (150, 152))
    tab.press("i")
    tab.restore()
    tab.go_to(11)
    page.locator("#pins [data-kind=leftover]").first.click(position={"x": 60, "y": 4})
    tab.shows(4)
    tab.press("Home", "n")
    tab.shows(4)
    tab.button("Mark it").first.click()
    tab.saved()
    assert mask_of(run, "m.json")[4:][truth[4:]].mean() > 0.97


def test_a_frame_is_saved_painted_and_dropped_back(page, edit):
    clean = CLEAN[:1].repeat(6, axis=0)
    clip = clean.copy()
    clip[:, *LOGO] = 0, 255, 0
    write("in.mkv", clip)
    tab = Tab(page, edit().address)
    tab.drag((98, 18), (132, 38))
    tab.go_to(3)
    with page.expect_download() as download:
        tab.button("Save frame").click()
    download.value.save_as(name := download.value.suggested_filename)
    assert (np.array(Image.open(name)) == clip[3]).all()
    tab.go_to(0)
    page.set_input_files("#plate-file", "in.mkv")
    tab.says("A plate must be a PNG")
    Image.fromarray(clean[3]).save(name)
    drop = """([name, bytes]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
      picture.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    page.evaluate(drop, [name, list(Path(name).read_bytes())])
    tab.says("It is the clean plate of 0:00.12")
    tab.restore()
    assert psnr(read("out.mkv")[:, *LOGO], clean[:, *LOGO]) > 35
    tab.button("Undo").click()
    tab.saved()
    assert "plates" not in json.loads(Path("m.json").read_text())


def test_playing_has_sound(page, edit):
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=1 -f lavfi -i sine=d=1 in.mkv")
    page.add_init_script("""{
      const start = AudioBufferSourceNode.prototype.start;
      AudioBufferSourceNode.prototype.start = function (when, from) {
        window.heard ??= [Math.max(...this.buffer.getChannelData(0).slice(0, 9000)), from];
        start.call(this, when, from);
      };
    }""")
    tab = Tab(page, edit().address)
    tab.go_to(5)
    tab.press(" ")
    loudest, start = page.wait_for_function("() => window.heard").json_value()
    assert (0.05 < loudest < 0.2, start >= 0.2) == (True, True)
    tab.press("m")
    expect(tab.button("Mute")).to_have_attribute("aria-pressed", "true")


def test_the_main_flow_works_by_touch(browser, edit):
    with_logo()
    size = {"width": 1024, "height": 768}
    with browser.new_context(viewport=size, has_touch=True, is_mobile=True) as context:
        tab = Tab(context.new_page(), edit().address)
        screen = context.new_cdp_session(tab.page)

        def swipe(*points):
            for kind, point in zip(["Start", *["Move"] * len(points)], points, strict=False):
                touch = [dict(zip("xy", tab.at(*point), strict=True))]
                screen.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touch}
                )
            screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        swipe((78, 18), (100, 30), (112, 38))
        swipe((95, 28), (105, 28), (115, 28))
        assert tab.saved() == [{"type": "box", "box": [98, 18, 34, 20]}]
        film = tab.page.locator("#film")
        film.tap(position={"x": film.bounding_box()["width"] * 10.5 / 20, "y": 30})
        tab.shows(10)
        for name, words in ("Preview", "Drag the divider"), ("Restore…", "Save as"):
            tab.button(name).tap()
            tab.says(words)
        tab.button("Start restoring").tap()
        tab.says("Wrote out.mkv")
    assert psnr(read("out.mkv")[:, *LOGO], CLEAN[:, *LOGO]) > 30


def test_no_control_takes_a_click_before_the_page_has_started(tab):
    held, find = [], tab.page.locator("#tab-find")
    tab.page.route("**/api/marks*", lambda route: held.append(route))
    with tab.page.expect_request("**/api/marks*"):
        tab.page.reload()
    box = find.bounding_box()
    tab.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(find).not_to_be_focused()
    held[0].continue_()
    find.click()
    expect(tab.button("Search")).to_be_visible()


def test_a_preview_is_shown_that_ends_before_its_request_is_answered(tab):
    def has_ended(response):
        is_status = "/api/status" in response.url
        return is_status and (response.json().get("preview") or {}).get("state") == "done"

    held = []
    tab.page.route("**/api/preview", lambda route: held.append((route, route.fetch())))
    tab.drag((98, 18), (132, 38))
    tab.saved()
    with tab.page.expect_response(has_ended):
        tab.press("c")
    with tab.page.expect_response(has_ended):  # by when the page has taken in the first
        pass
    route, answer = held[0]
    route.fulfill(response=answer)
    tab.says("Drag the divider")


def test_a_request_for_a_preview_waits_for_the_one_before_it(tab):
    held = []
    tab.drag((98, 18), (132, 38))
    tab.saved()
    tab.page.route("**/api/preview", lambda route: held.append(route))
    with tab.page.expect_request("**/api/preview"):
        tab.press("c")
    tab.go_to(5)
    for _ in range(2):  # a second or so, in which the next request would have gone out
        tab.page.wait_for_event("response", lambda response: "/api/status" in response.url)
    assert len(held) == 1
    tab.page.route("**/api/preview", lambda route: route.continue_())
    held[0].continue_()
    tab.page.wait_for_selector("#picture[data-frame='5'][data-quality=final]")


def test_a_preview_that_another_tab_replaces_says_so(page, edit, monkeypatch):
    with_logo()
    tab, go = Tab(page, (editor := edit()).address), threading.Event()
    monkeypatch.setattr(PreviewTask, "work", lambda task: go.wait(60))
    tab.drag((98, 18), (132, 38))
    tab.saved()
    with page.expect_response("**/api/preview"):
        tab.press("c")
    editor.ask("POST preview", frame=3)
    tab.says("Another tab has taken over")
    go.set()


def test_a_picture_that_comes_late_can_still_be_drawn(tab):
    held = []
    tab.says("no cuts")  # so it has read the video, and has a stand-in for every frame
    tab.page.route("**/api/preview/frame*", lambda route: held.append(route))
    tab.drag((98, 18), (132, 38))
    with tab.page.expect_request("**/api/preview/frame*"):
        tab.press("c")
    tab.page.route("**/api/frame?*", lambda route: held.append(route))
    tab.button("Next frame").click()
    tab.page.wait_for_selector("#picture[data-frame='1']")  # a stand-in, which replaces frame 0
    held[0].continue_()
    tab.shows(0)
