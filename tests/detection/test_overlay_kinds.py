"""What is taken for an overlay, given what was measured of it."""

import pytest

from qvinpaint.detection.overlays.finder import Footage
from qvinpaint.detection.overlays.kinds import Judge, Verdict
from qvinpaint.detection.overlays.overlay import Overlay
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
