"""A tab with the editor in it, and a clip with a green logo."""

import json
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from tests.clips import pan, write
from tests.editor.test_frames import picture

HEIGHT, WIDTH = 96, 160
CLEAN = pan(20, HEIGHT, WIDTH, speed=3)
LOGO = np.s_[20:36, 100:130]
ON_PAGE = """async point => {
  const {left, top} = document.getElementById("picture").getBoundingClientRect();
  const [x, y] = (await import("./picture/viewport.js")).toStage(point);
  return [left + x, top + y];
}"""

QUIET = {"cuts": [], "notes": [], "searched": 1}  # a status with no word of the marks

expect.set_options(timeout=120_000)


class Tab:
    def __init__(self, page, address):
        self.page = page
        page.goto(address)
        self.shows(0)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def shows(self, frame):
        self.page.wait_for_selector(f"#picture[data-frame='{frame}'][data-sharp=true]")

    def says(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def go_to(self, frame):
        self.page.get_by_label("Time", exact=True).and_(self.page.locator("input")).fill(
            f"{frame}f"
        )
        self.press("Enter")
        self.shows(frame)

    def at(self, *point):
        return self.page.evaluate(ON_PAGE, point)

    def drag_on_page(self, first, *others, button="left"):
        self.page.mouse.move(*first)
        self.page.mouse.down(button=button)
        for point in others:
            self.page.mouse.move(*point, steps=2)
        self.page.mouse.up(button=button)

    def drag(self, *points, button="left"):
        self.drag_on_page(*(self.at(*point) for point in points), button=button)

    def colour(self, *point):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        x, y = self.at(*point)
        clip = {"x": round(x), "y": round(y), "width": 1, "height": 1}
        return picture(self.page.screenshot(clip=clip))[0, 0, :3].astype(int)

    def saved(self):
        expect(self.page.locator("#saved")).to_have_text("Saved")
        marks = json.loads(Path("m.json").read_text("utf-8"))["marks"]
        return [{key: value for key, value in mark.items() if key != "id"} for mark in marks]

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def click(self, *point):
        self.page.mouse.click(*self.at(*point))

    def lacks(self, text):
        expect(self.page.get_by_text(text).filter(visible=True)).to_have_count(0)

    def another(self, *, deaf=False):
        """Open a second tab, which may hear of no change."""
        other = Tab(self.page.context.new_page(), self.page.url)
        if deaf:
            other.page.route("**/api/status*", lambda route: route.fulfill(json=QUIET))
        return other

    def restore(self, name="out.mkv"):
        self.button("Restore…").click()
        self.page.get_by_label("Preset").select_option("fast")
        self.button("Start restoring").click()
        self.says(f"Wrote {name}")


def with_logo():
    clip = CLEAN.copy()
    clip[:, *LOGO] = 0, 255, 0
    write("in.mkv", clip)


def is_green(colour):
    return colour[1] - max(colour[0], colour[2]) > 150
