"""SAM 2.1 itself, on planted objects whose outlines are known."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from qvinpaint.analysis.picture import Picture
from qvinpaint.detection.objects.choice import FollowerChoice
from qvinpaint.detection.objects.job import Following
from qvinpaint.detection.objects.model import correcting, loading, pointing, views
from qvinpaint.graph.limits import Limits
from qvinpaint.graph.reader import FrameReader
from qvinpaint.masks.shapes import Shape
from qvinpaint.masks.target import Correction, Target
from qvinpaint.media.read.sources import open_source
from tests.clips import read, write
from tests.detection.test_following import box_of, crossing, ground, plant

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("real_model")]
BLUE = (cv2.resize(data.coins()[20:70, 20:70], (72, 72))[..., None] * [0.2, 0.4, 1]).astype(
    np.uint8
)


def follow(run, clip, *flags):
    write("in.mkv", clip)
    report = json.loads(run("detect in.mkv -o m.mkv --overwrite --json", *flags).out)
    return read("m.mkv", "gray") > 0, report["followed"]


def marked(run, clip, **mark):
    marks = {"format_version": 2, "marks": [{"type": "follow", **mark}]}
    Path("m.json").write_text(json.dumps(marks))
    return follow(run, clip, "--mask m.json")[0]


@pytest.mark.parametrize("is_click", [False, True])
def test_an_object_is_followed_both_ways_from_few_looks(run, looks, is_click):
    clip, truth = crossing(25)
    mask, (way,) = follow(run, clip, "--follow", "64,48@8f" if is_click else box_of(truth, 8))
    assert (way["follower"], way["is_click"], way["hidden"]) == ("model", is_click, [])
    assert min(own[there].mean() for own, there in zip(mask, truth, strict=True)) > 0.99
    assert mask.sum() < 1.6 * truth.sum()
    assert len(looks) <= 7


def test_an_object_that_leaves_is_found_when_it_returns(run):
    clip, xs = ground(33), [*range(130, 226, 8), *[230] * 9, *range(218, 122, -8)]
    truth = plant(clip, [(x, 48) for x in xs])
    mask, (way,) = follow(run, clip, "--follow", box_of(truth))
    ((first, last),) = way["hidden"]
    assert (way["forwards"], 9 <= first <= 11, 21 <= last <= 24) == ("end", True, True)
    assert mask[25:][truth[25:]].mean() > 0.99
    assert not mask[11:22].any()
    assert follow(run, clip[:18], "--follow", box_of(truth))[1][0]["forwards"] == "left the picture"


def test_objects_near_each_other_share_their_looks(run, looks):
    clip, one = crossing(17, 2)
    other = plant(clip, [(100 + 2 * t, 48) for t in range(17)], BLUE)
    mask, _ = follow(run, clip, "--follow", box_of(one), "--follow", box_of(other))
    assert mask[one | other].mean() > 0.99
    assert len(looks) <= 4  # one for each box, and one for both in frames 8 and 16


@pytest.fixture
def pair():
    """An object, and a bag that moves with it."""
    clip, body = crossing(17, 2)
    bag = plant(clip, [(66 + 2 * t, 52, 10, 12) for t in range(17)], BLUE)
    return clip, body & ~bag, bag


def test_a_box_takes_all_that_moves_in_it_and_a_click_takes_a_part_away(run, pair):
    clip, body, bag = pair
    box = cv2.boundingRect((body | bag)[0].view(np.uint8))
    both = marked(run, clip, box=box)
    assert min(both[body].mean(), both[bag].mean()) > 0.97
    alone = marked(run, clip, box=box, clicks=[{"at": "5f", "click": [78, 52], "exclude": True}])
    assert alone[body].mean() > 0.98
    assert alone[:5][bag[:5]].mean() > 0.97 > 0.35 > alone[5:][bag[5:]].mean()


def test_a_click_that_adds_takes_the_whole_thing_and_loses_nothing(run):
    clip, body = crossing(17, 2)
    bag = plant(clip, [(76 + 2 * t, 52, 10, 12) for t in range(17)], BLUE)
    box = cv2.boundingRect(body[0].view(np.uint8))
    mask = marked(run, clip, box=box, clicks=[{"at": "5f", "click": [86, 52]}])
    assert mask[body].mean() > 0.99
    assert mask[:5][bag[:5]].mean() < 0.1 < 0.95 < mask[5:][bag[5:]].mean()


def test_a_clicked_object_is_kept_under_a_box(run):
    clip, truth = crossing(9)
    write("in.mkv", clip)
    said = run("restore in.mkv --box 20,40,90,12 --protect 40,48@0f --method telea -o out.mkv").out
    assert (
        "protected 40,48@0f: followed from frame 0 (the start) to frame 8 (the end), by the" in said
    )
    assert_array_equal(read("out.mkv")[truth], clip[truth])
    assert (read("out.mkv") != clip)[:, 40:52, 95:110].mean() > 0.5


def test_a_click_takes_up_an_object_that_has_been_lost():
    (frame,), (truth,) = crossing(1)
    own, picture = views.Views(loading.load(FollowerChoice(), 2).network), Picture(0, frame)
    lost = pointing.in_box(own, picture, [], np.array([[150, 20], [180, 60]])).absent()
    added, erased = np.zeros((2, *truth.shape), bool)
    added[47:50, 39:42] = True
    field = correcting.corrected(own, picture, lost, added, erased).field
    mask = field.over(np.array([(0, 0), truth.shape[::-1]]), truth.shape, -8) > 0
    assert np.sum(mask & truth) > 0.9 * np.sum(mask | truth)


def test_a_click_is_answered_with_one_look(run, looks):
    clip, body = crossing(17, 2)
    bag = plant(clip, [(76 + 2 * t, 52, 10, 12) for t in range(17)], BLUE)
    write("in.mkv", clip)
    click = Correction(13, Shape("stroke", np.array([[102.0, 52]]), 3), is_click=True)
    target = replace(Target.parse(box_of(body)), corrections=(click,))
    source, limits = open_source(Path("in.mkv")), Limits(2, 2**31)
    mask = Following(FrameReader(source), [target], FollowerChoice(), limits, None).corrected(
        13, body[13]
    )
    assert len(looks) == 1
    assert np.sum(mask & (body | bag)[13]) > 0.9 * np.sum(mask | (body | bag)[13])


@pytest.mark.parametrize("speed", [0, 3])
def test_a_loose_box_takes_the_object_and_not_the_ground(run, speed):
    clip = ground(9) // 8 + 150
    truth = plant(clip, [(80 + speed * t, 48, 9, 18) for t in range(9)])
    mask, _ = follow(run, clip, "--follow 45,12,70,72@0f")
    assert mask[truth].mean() > 0.98
    assert mask.sum() < 2 * truth.sum()
