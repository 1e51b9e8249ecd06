import re
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

from qvinpaint.cli import app
from tests.clips import pan, write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_library_examples_run(run, capsys):
    write("in.mp4", pan(3, 128, 160))
    page = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, {})
    assert float(capsys.readouterr().out.split()[0]) > 30


FLAG = r"(?<![\w-])--?[a-z][a-z-]*"
ROOT_COMMAND = get_command(app)
FLAGS = {
    name: {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    for name, command in {"": ROOT_COMMAND, **ROOT_COMMAND.commands}.items()
}


def flags_of_other_commands(text):
    """Return each flag that `text` gives to a command that does not have it."""
    calls = re.findall(rf"(?m)(?:qvinpaint |`)({'|'.join(filter(None, FLAGS))}) ([^`#\n]*)", text)
    return {
        (name, f) for name, rest in calls for f in re.findall(FLAG, rest) if f not in FLAGS[name]
    }


def test_each_command_is_given_only_its_own_flags(run):
    assert flags_of_other_commands("`detect --rank 3 -o m.png`") == {("detect", "--rank")}
    texts = [page.read_text(encoding="utf-8") for page in PAGES]
    texts += [run(command, "--help").out for command in FLAGS]
    assert flags_of_other_commands("\n".join(texts)) == set()


def test_the_help_of_restore_has_every_flag_once_and_the_commonest_first(run):
    sections = [
        re.findall(r"--[a-z-]+", " ".join(re.findall(r"(?m)^  -[\w-]+(?:, --[a-z-]+)?", text)))
        for text in re.split(r"(?m)^\w.*:$", run("restore --help").out)
    ]
    first, *others = filter(None, sections)
    listed = sorted(flag for section in (first, *others) for flag in section)
    assert listed == sorted(flag for flag in FLAGS["restore"] if flag.startswith("--"))
    assert first[:3] == ["--mask", "--box", "--detect"]
    assert "--method" in first
    assert len(set(first) - {"--find"}) == 12


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_flags_and_links_exist(page):
    text = re.sub(r"(?m)^dask .*|`--dashboard-address.*", "", page.read_text(encoding="utf-8"))
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) <= set().union(*FLAGS.values())
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#]+)", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_linked_headings_exist(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
        headings = re.findall(
            r"(?m)^#+ (.*)", (page.parent / (name or page.name)).read_text("utf-8")
        )
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_architecture_examples_run():
    names = {}
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    frames = np.array([[[[0, 135, 0], [9, 9, 9], [2, 1, 4]]]])
    problem = names["Problem"](frames, np.array([[[False, True, False]]]))
    assert names["mean"](problem, None).frames[0, 0, 1].tolist() == [1, 68, 2]
    context = names["DetectionContext"]((1, 3), 1, list)
    assert next(names["find"](iter(frames), context)).tolist() == [[True, False, False]]
