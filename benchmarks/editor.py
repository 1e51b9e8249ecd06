"""How quickly the editor answers, in Chromium: python -m benchmarks.editor VIDEO X,Y,W,H

The box is what the preview restores. Times are until the picture is on the page.
"""

import random
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from .harness import COMMAND

JUMPS = 20
# Returns the seconds until any new picture, until that very frame, and until it is sharp.
JUMP = """async frame => {
  const shown = document.getElementById("picture").dataset, before = shown.frame, seconds = [];
  const field = document.getElementById("time"), start = performance.now();
  field.value = `${frame}f`;
  field.dispatchEvent(new Event("change"));
  for (const holds of [() => shown.frame != before || before == frame, () => shown.frame == frame, () => shown.sharp == "true"]) {
    while (!holds()) await new Promise(requestAnimationFrame);
    seconds.push((performance.now() - start) / 1000);
  }
  return seconds;
}"""  # noqa: E501


@contextmanager
def editing(video, *flags, **context):
    """Give a page that shows the editor for `video`, and the seconds from the command until then.

    The browser is running before that, as a user's is.
    """
    command = [*COMMAND, "edit", str(video), "--no-browser", *flags]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(**context).new_page()
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page.goto(server.stdout.readline().strip())
                # It looks at each repaint, where a wait for a selector looks only twice a second.
                page.wait_for_function("() => picture.dataset.sharp === 'true'")
                yield page, time.perf_counter() - started
            finally:
                server.terminate()


def jump(page, frame):
    return page.evaluate(JUMP, frame)


def jumps(page, label, frames):
    times = zip(*(jump(page, frame) for frame in frames), strict=True)
    for name, own in zip(("a picture", "the frame", "the frame, sharp"), times, strict=True):
        print(f"{label}, {name}: {median(own):.2f} s, at most {max(own):.2f} s", flush=True)


def main(video, box, folder):
    with editing(video, "--marks", str(folder / "marks.json")) as (page, seconds):
        print(f"the first frame: {seconds:.1f} s")
        count, rng = int(page.get_attribute("#film", "aria-valuemax")) + 1, random.Random(0)
        page.wait_for_function("() => !/(, 0%|^)$/.test(cuts.textContent)", timeout=0)
        read = min(count // 100, 500) or count
        jumps(page, "a jump to where it has read", rng.sample(range(1, read), min(JUMPS, read - 1)))
        jumps(page, "a jump anywhere", rng.sample(range(count), min(JUMPS, count)))
        jump(page, count // 2)
        jumps(page, "a step", range(count // 2 + 1, min(count // 2 + 1 + JUMPS, count)))
        page.keyboard.press("Enter")
        for name, value in reversed(list(zip(["x", "y", "width", "height"], box, strict=True))):
            page.fill(f"#mark [name={name}]", value)
            page.keyboard.press("Tab")
        started = time.perf_counter()
        page.click("#preview")
        for name, quality in (
            ("first", "rough|near|final"),
            ("second", "near|final"),
            ("final", "final"),
        ):
            page.wait_for_function(f"() => /{quality}/.test(picture.dataset.quality)", timeout=0)
            print(f"the preview's {name} answer: {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2].split(","), Path(scratch))
