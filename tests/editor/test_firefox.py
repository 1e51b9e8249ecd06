"""The main flows in Firefox. Playwright cannot drive Debian's, so this speaks WebDriver BiDi."""

import json
import os
import re
import shutil
import subprocess
import time
from itertools import count
from pathlib import Path

import pytest
from websockets.sync.client import connect

from tests.clips import psnr, read, write
from tests.detection.test_following import crossing
from tests.editor.tabs import CLEAN, LOGO, ON_PAGE, with_logo
from tests.overlays import MOVING, badge, over, painted

pytestmark = pytest.mark.slow

BACKSPACE, ENTER = "\ue003", "\ue007"
# So that the browser itself asks nothing of the network.
PREFERENCES = {"network.proxy.type": 0, "network.dns.disabled": True}


class Firefox:
    def __init__(self, socket):
        self._socket, self._numbers, self.errors = socket, count(), []
        self.call("session.new", capabilities={})
        self.call("session.subscribe", events=["log.entryAdded"])
        self._tab = {"context": self.call("browsingContext.create", type="tab")["context"]}
        self.call(
            "browsingContext.setViewport", viewport={"width": 1280, "height": 680}, **self._tab
        )

    def call(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self._socket.recv(120))).get("id") != number:
            if answer.get("params", {}).get("type") == "javascript":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def value(self, script):
        expression = f"(async () => JSON.stringify((await ({script})) ?? null))()"
        done = self.call(
            "script.evaluate", expression=expression, target=self._tab, awaitPromise=True
        )
        assert done["type"] == "success", done
        return json.loads(done["result"]["value"])

    def until(self, script):
        deadline = time.monotonic() + 120
        while not (value := self.value(script)):
            assert time.monotonic() < deadline, (script, self.value("document.body.innerText"))
            time.sleep(0.05)
        return value

    def open(self, address):
        self.call("browsingContext.navigate", url=address, wait="complete", **self._tab)
        self.until("document.getElementById('picture').dataset.sharp === 'true'")

    def says(self, text):
        self.until(f"document.body.innerText.includes({json.dumps(text)})")

    def _act(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self.call("input.performActions", actions=[source], **self._tab)

    def _stroke(self, first, *others):
        start, *moves = (
            {"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in (first, *others)
        )
        down, up = ({"type": f"pointer{way}", "button": 0} for way in ("Down", "Up"))
        self._act("pointer", [start, down, *moves, up])

    def drag(self, *points):
        self._stroke(*(self.value(f"({ON_PAGE})({list(point)})") for point in points))

    def click(self, selector):
        box = self.until(f"document.querySelector('{selector}:enabled')?.getBoundingClientRect()")
        self._stroke((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))

    def press(self, keys):
        self._act(
            "key", [{"type": f"key{way}", "value": key} for key in keys for way in ("Down", "Up")]
        )

    def saved(self):
        self.until("document.getElementById('saved').textContent === 'Saved'")
        return json.loads(Path("m.json").read_text())["marks"]


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        assert not os.environ.get("CI"), "Firefox must be installed where CI runs"
        pytest.skip("Firefox is not installed")
    profile = tmp_path_factory.mktemp("firefox")
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [
        program,
        "--headless",
        "--no-remote",
        "--profile",
        profile,
        "--remote-debugging-port=0",
    ]
    with (log := profile / "log").open("w") as file:
        process = subprocess.Popen(
            command, stdout=file, stderr=file, env=os.environ | {"HOME": str(profile)}
        )
    try:
        deadline = time.monotonic() + 120
        while not (address := re.search(r"ws://\S+(?=\n)", log.read_text())):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        with connect(
            f"{address[0]}/session", proxy=None, ping_interval=None, max_size=None
        ) as socket:
            yield (browser := Firefox(socket))
        assert browser.errors == []
    finally:
        process.terminate()
        process.wait()


def test_a_logo_is_boxed_named_previewed_and_restored(firefox, edit):
    with_logo()
    firefox.open(address := edit().address)
    firefox.drag((98, 18), (120, 30), (132, 38))
    firefox.click("#mark [name=title]")
    firefox.press("logo")
    firefox.open(address)  # with no Enter
    firefox.says("logo")
    assert firefox.saved()[0]["box"] == [98, 18, 34, 20]
    for button, words in (
        ("preview", "Drag the divider"),
        ("to-restore", "--match-source"),
        ("start", "Wrote out.mkv"),
    ):
        firefox.click(f"#{button}")
        firefox.says(words)
    assert psnr(read("out.mkv")[:, *LOGO], CLEAN[:, *LOGO]) > 30


def test_shapes_are_drawn_and_erased_and_an_object_is_followed(firefox, edit):
    write("in.mkv", crossing()[0], rate=10)
    firefox.open(edit().address)
    firefox.press("p")
    for corner in (90, 10), (120, 10), (120, 40), (100, 44):
        firefox.drag(corner)
    firefox.press(BACKSPACE + ENTER + "e")
    firefox.drag((100, 5), (110, 25), (125, 30))
    firefox.press("f")
    firefox.drag((22, 27), (40, 50), (58, 69))
    firefox.says("Followed from 0:00.00 to 0:01.30")
    polygon, followed = firefox.saved()
    assert (len(polygon["points"]), polygon["edits"][0]["erase"]) == (3, True)
    assert followed["box"] == [22, 27, 36, 42]
    firefox.press(" ")
    firefox.says("frame 13 of")


def test_a_logo_is_found_and_accepted(firefox, edit):
    write("in.mkv", painted(MOVING, lambda frame, t: over(frame, badge(170, 10)))[0])
    firefox.open(edit().address)
    for control in "#tab-find", "#search", "#proposals [aria-label^=Accept]":
        firefox.click(control)
    assert firefox.saved()[0]["name"] == "Logo, top right"
