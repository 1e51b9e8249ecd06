"""The networks' weights: that they are whole, and what happens when they are not."""

import shutil
from functools import cache

import numpy as np
import pytest
from onnxruntime import InferenceSession

from qvinpaint.detection import weights
from qvinpaint.detection.overlays import network
from qvinpaint.detection.overlays.kinds import POSSIBLE_CLOCK
from qvinpaint.detection.overlays.tracking.sightings import SURE
from qvinpaint.graph.checkpoints import Checkpoint
from qvinpaint.imageops.box import Box
from qvinpaint.imageops.colour import luma
from tests.overlays import MOVING, badge, over, painted, save, text


@pytest.mark.parametrize("shape", [(1, 1), (17, 33), (160, 256)])
def test_a_reading_has_the_pictures_size(shape):
    rgb = np.ascontiguousarray(MOVING[0, : shape[0], : shape[1]])
    assert network.read([rgb] * 3).shape == (*shape, 3)


def test_it_marks_strokes_and_knows_them_for_text():
    clip, truth = painted(MOVING[:13:6], lambda f, t: over(f, text("Mind the step")))
    reading = network.read(clip[[1, 0, 2]]) / 255
    assert (reading[truth[1], network.STROKES] > 0.5).mean() > 0.97
    assert (reading[:110, :, network.STROKES] > SURE / 255).mean() < 0.001
    assert reading[truth[1], network.TEXT].mean() > 0.8


@pytest.mark.parametrize(
    ("words", "is_time"),
    [
        ("2031-02-17 18:40:05", True),
        ("17/02/2031", True),
        ("FEB 17 1998", True),
        ("18:40:05", True),
        ("Mind the step", False),
        ("www.example.org/tv", False),
        ("Harbour cam 4", False),
    ],
)
def test_a_date_or_a_time_is_told_from_other_text(words, is_time):
    layer = text(words)
    row = Box.around(layer[..., 3] > 0).of(luma(over(MOVING[0], layer)))
    assert (network.clock_logit(row) > POSSIBLE_CLOCK) == is_time


@pytest.mark.parametrize(("kept", "words"), [(None, "cannot be read"), (9999, "are damaged")])
@pytest.mark.parametrize(("kind", "file"), [("logo", weights.OVERLAYS), ("dust", weights.FILM)])
def test_bad_weights_are_named(run, monkeypatch, tmp_path, kept, words, kind, file):
    shutil.copytree(weights.FOLDER, folder := tmp_path / "weights")
    if kept:
        (folder / file).write_bytes((folder / file).read_bytes()[:kept])
    else:
        (folder / file).unlink()
    monkeypatch.setattr(weights, "FOLDER", folder)
    name = save(MOVING[:2], lossy=False)
    said = run(f"restore {name} --detect {kind}", status=1).err
    assert all(part in said for part in (file, words, "Install qvinpaint again"))
    # A repair that the user masked is not lost for want of its last look.
    said = run(f"restore {name} --box 9,9,20,20 --method telea").err
    assert (words in said) == (kind == "logo")


def test_other_weights_and_other_boxes_have_other_keys(run, monkeypatch):
    keys, name = [], save(painted(MOVING[:4], lambda f, t: over(f, badge(20, 10)))[0], lossy=False)
    monkeypatch.setattr(weights, "_session", cache(lambda path, _: InferenceSession(path)))
    monkeypatch.setattr(Checkpoint, "save", lambda self, name, key, *_: keys.append(key))
    command = f"detect {name} --tight -o m.mkv --overwrite --box"
    for box in "0,0,120,50", "0,0,120,50", "0,0,120,60":
        run(command, box)
    monkeypatch.setitem(weights.CHECKSUMS, weights.OVERLAYS, "other")
    run(command, "0,0,120,50")
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3
