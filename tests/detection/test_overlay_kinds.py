"""What is taken for an overlay, given what was measured of it."""

import pytest

from qvinpaint.detection.overlays.finder import Footage
from qvinpaint.detection.overlays.kinds import Judge, Verdict
from qvinpaint.detection.overlays.overlay import Overlay
from qvinpaint.detection.overlays.tracking.tracks import is_astray
from qvinpaint.imageops.box import Box

FOOTAGE = Footage(
    shape=(360, 640),
    scale=1.25,
    factor=1,
    rate=24,
    frames=304,
    step=6,
    history=48,
    sensitivity=1,
    is_pointed=False,
    allows=lambda frame, box: True,
    like=(),
    whole=Box(0, 360, 0, 640),
)


@pytest.mark.parametrize(
    ("changes", "switches", "is_masked"),
    [(True, False, False), (False, False, True), (True, True, True)],
)
def test_a_sign_that_someone_covers_in_part_is_no_overlay(changes, switches, is_masked):
    """The first case was measured on a wall in a film. Its surroundings change, as a logo's do."""
    box = Box.at((402, 159, 65, 23))
    sign = Overlay(
        box=box,
        path=[(108, box), (174, box)],
        stored=(),
        channel=None,
        keys=12,
        usual=0.5,
        confidence=0.902,
        text=0.71,
        clock_logit=-3.2,
        firmness=0.57,
        surroundings=0.23,
        switches=switches,
        moves=False,
        changes=changes,
        was_hidden=False,
        crowd=2,
    )
    assert (Judge(FOOTAGE, 52).verdict(sign) == Verdict.OVERLAY) == is_masked


@pytest.mark.parametrize(
    ("place", "ends"),
    [
        (lambda key: 3 * key, False),
        (lambda key: abs(4 * key - 170), False),
        (lambda key: 5 * min(key, 20) + key % 2, True),
        (lambda key: key * key * 37 % 60, True),
        (lambda key: key // 9 * 23 % 40, True),
    ],
    ids=["a glide", "a bounce", "it has come to rest", "it jumps about", "from letter to letter"],
)
def test_only_a_glide_is_followed_for_long(place, ends):
    path = [(6 * key, Box.at((place(key), 9, 12, 12))) for key in range(64)]
    assert is_astray(path) == ends
    assert not any(is_astray(path[:count]) for count in range(32))
