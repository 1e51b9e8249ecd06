import os
import re
import shutil
from contextlib import closing
from dataclasses import dataclass
from functools import cache

import pytest
from hypothesis import settings
from typer import main, testing
from typer.testing import CliRunner

from qvinpaint.cli import app

# The tests run on every core already, and a library's idle threads would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
# The model, if it is installed, follows only where a test asks for it.
os.environ["QVINPAINT_FOLLOWER"] = "motion"

# Typer would build every command again for each call.
testing._get_command = cache(main.get_command)

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0, keeps_checkpoint=False):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else map(str, a))]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        assert any(tmp_path.rglob(".qvinpaint-*")) == keeps_checkpoint
        # Whichever test comes first compiles, and may take long enough to tell of its progress.
        said = re.sub(r"note: compiling .*\n|.*: \d+%, .* left\n", "", result.stderr)
        return Outcome(result.exit_code, result.stdout, said)

    return invoke


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        assert not os.environ.get("CI"), "Chromium must be installed where CI runs"
        pytest.skip("Chromium is not installed, so nothing is tested in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=program))
        launched.close()


@pytest.fixture
def page(browser):
    """A tab of a laptop's size, in which a script's error fails the test."""
    with closing(browser.new_context(viewport={"width": 1280, "height": 680})) as context:
        errors = []
        context.on("weberror", lambda thrown: errors.append(thrown.error.stack))
        context.set_default_timeout(120_000)  # whichever test comes first may compile
        yield context.new_page()
    assert errors == []
