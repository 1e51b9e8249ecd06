"""What is kept of a track when it has ended: its shape, its path, and the evidence about it."""

from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from ...imageops.box import Box, grown
from ...imageops.colour import luma
from ...imageops.morphology import dilate, hysteresis
from ...store import Store
from . import network
from .edges import EdgeTemplate, differs
from .finder import Footage
from .marks import Mark
from .network import STROKES, TEXT
from .tracking.sightings import FEWEST_PIXELS, SURE, confidence, joined, marked, panels
from .tracking.tracks import OverlayTrack

HALO = 1  # pixels around the strokes, for a codec's ringing
FAINT = 70  # of 255: a pixel this likely is masked if it is joined to a stroke
SHADOW, LONGEST_SHADOW = 2, 5  # the least levels of a soft shadow's rim, and its most pixels
SHAPE_DOUBT = 3  # a still scene has many more things that look like an icon than like a caption
EXPOSURE = 8  # key frames whose mean picture is trusted as much as their own readings
HINTED = 40  # of 255: what a second look finds counts only where the first gave this much
SURELY_TEXT = 250  # of 255
FLEETING = 0.3  # the persistence of surroundings that go by
SEE_THROUGH = 0.5  # and that of a mark's own edges, under which it is faint
OFTEN = 0.08  # of the key frames; strokes outside its shape so often mean that it changes
CHANGED_SHARE = 0.015  # of its pixels


@dataclass(eq=False)
class Overlay:
    """Something that may be an overlay."""

    box: Box  # where it was last seen
    path: list[tuple[int, Box]]  # its key frames; of one that rests, the first and the last
    stored: int  # in a `Store`: its mean plane, its strokes, and those with any panel
    channel: int | None  # the plane in which it shows best, or None for the luma
    keys: int  # how many key frames it was seen in
    usual: float  # its likeness there
    confidence: float  # the network's, up to 1, and less for a mere shape
    text: float  # the share of its strokes that are text
    clock_logit: float  # the log odds that it has a date or a time in it
    firmness: float | None  # the persistence of its own edges
    surroundings: float | None  # and of those around it
    switches: bool  # whether it came or went while its surroundings stayed
    moves: bool
    changes: bool  # whether its shape does
    was_hidden: bool  # whether it was lost for a while under a still camera
    crowd: float  # how many lines of text a picture had
    lasts: bool = False  # whether it was there in nearly all of the first pass
    is_constant: bool = False  # and at both of its ends

    @property
    def tells_time(self) -> bool:
        return self.clock_logit > 0

    def mark(self, store: Store) -> tuple[Mark, np.ndarray]:
        """Return its template and its whole mask; and the mask of its strokes alone."""
        grey, strokes, whole = cv2.split(store[self.stored])
        strokes, whole = strokes.view(bool), whole.view(bool)
        template = EdgeTemplate.of(grey, strokes if strokes.sum() > 0.1 * whole.sum() else whole)
        home = None if self.moves else (self.box.top, self.box.left)
        return Mark(
            template, whole, home, self.usual, self.lasts, self.channel, not self.changes
        ), strokes


def with_halo(reading: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The tips of a shape are faint, so its halo is wider than that of text."""
    shapes = dilate(seeds & (reading[..., TEXT] < 128), 1)
    return dilate(seeds | shapes | (reading[..., STROKES] > FAINT) & dilate(seeds, 2), HALO)


def _with_shadow(grey: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Grow `mask` to each side for as long as most of its rim is darker than what lies beyond."""
    for axis, way in product((0, 1), (1, -1)):
        darkness = np.roll(grey, -3 * way, axis).astype(np.int16) - grey
        for _ in range(LONGEST_SHADOW):
            rim = np.roll(mask, way, axis) & ~mask
            outer = rim & ~np.roll(mask, -3 * way, axis)
            if np.count_nonzero(outer) < FEWEST_PIXELS or np.mean(darkness[outer] >= SHADOW) < 0.75:
                break
            mask = mask | rim
    return mask


def _read_again(pictures: list[np.ndarray], mask: np.ndarray, sensitivity: float) -> np.ndarray:
    """Fill `mask` in a picture and its neighbours, and return the strokes that still show."""
    filled = [cv2.inpaint(x, mask.view(np.uint8), 2, cv2.INPAINT_TELEA) for x in pictures]
    return network.read(filled, sensitivity)[..., STROKES]


def _clock_logit(track: OverlayTrack, strokes: np.ndarray) -> float:
    """One picture has every digit sharp, and the mean has less of the scene."""
    row, greys = Box.around(strokes), (track.first_plane, track.mean_plane)
    return float(np.mean([network.clock_logit(row.of(grey)) for grey in greys]))


def _steady_parts(track: OverlayTrack, mask: np.ndarray) -> np.ndarray:
    """Return what else stays with `mask` while the scene goes by, such as a logo's coloured ground.

    That is what its steady edges enclose. One that leads out of the track's box is a bar's or a
    horizon's, and one that encloses nothing runs along the scene's motion.
    """
    rim = np.pad(np.zeros(np.subtract(mask.shape, 2), bool), 1, constant_values=True)
    edges = dilate(track.steady, 1) & ~dilate(mask, 1)
    edges = hysteresis(edges, dilate(mask, 3)) & ~hysteresis(edges, rim)
    edges = dilate(hysteresis(edges, ~dilate(mask, 3)), HALO + 1)
    holes = ~(edges | mask | hysteresis(~(edges | mask), rim))
    holes = hysteresis(holes, dilate(edges, 1))
    return edges | holes if np.count_nonzero(holes) >= FEWEST_PIXELS else np.zeros_like(mask)


def summed_up(track: OverlayTrack, footage: Footage, store: Store) -> Overlay | None:
    """The network reads the track's mean picture, in which a scene that moves is smoothed away."""
    pictures, reading = [track.mean_picture, *track.mean_halves], track.mean_reading
    seen = track.seen
    if track.count > 1 and not track.turns:
        clear = network.read(pictures, footage.sensitivity)
        share = track.count / (track.count + EXPOSURE)  # the longer the exposure, the surer
        reading = cv2.addWeighted(clear, share, reading, 1 - share, 0)
    inked = marked(reading[..., STROKES]) & seen
    if track.absences and not track.moves:
        # What was there before it came and after it went is the scene's, unless it is surely text.
        grey, is_text = track.mean_plane, reading.min(axis=2) > SURELY_TEXT
        own = [differs(grey, other) for other in track.absences.values()]
        inked &= np.logical_or.reduce([dilate(is_text, 3), *own])
    everything = inked | panels(reading, inked) & seen
    solid = everything & hysteresis(joined(everything), track.seed)
    if np.count_nonzero(core := solid & inked) < FEWEST_PIXELS:
        return None
    # It is judged by what it adds to other tracks, or whatever stood beside one would pass.
    added = core & dilate(track.new, 2)
    if track.turns:  # and then by its middle
        added &= track.stroke_shares > 0.6
    sureness = confidence(reading, added if added.any() else core)
    text = float(reading[core, TEXT].mean()) / 255
    strokes = with_halo(reading, core)
    if 255 * sureness > SURE:
        rest = marked(_read_again(pictures, strokes, footage.sensitivity)) & seen
        rest &= dilate(track.steady, 3) & (reading[..., STROKES] > HINTED)
        strokes = strokes | dilate(rest & hysteresis(joined(rest | strokes), strokes), HALO)
    strokes = _with_shadow(luma(pictures[0]), strokes)
    whole = strokes | dilate(solid & ~inked, HALO + 1)
    ground = ~dilate(everything | whole, 3) & seen
    around = 1.0 if track.rests_on_its_ground else track.persistence(ground)
    outstays_scene = track.count >= EXPOSURE and around is not None and around < FLEETING
    if outstays_scene:
        whole |= _steady_parts(track, whole)
    astray = (track.stroke_shares > max(OFTEN, 1.5 / track.count)) & track.known & ~dilate(whole, 1)
    firmness = 1.0 if track.turns else track.persistence(dilate(core, 1))
    # Where the scene shows through a mark, it is the reading that changes.
    is_faint = outstays_scene and (firmness or 0) < SEE_THROUGH
    has_strays = astray.sum() > max(CHANGED_SHARE * whole.sum(), FEWEST_PIXELS / 3)
    changes = track.turns or (has_strays and not is_faint)
    if track.turns or (changes and outstays_scene):
        # An icon that turns is masked wherever its tips pass, since one frame may hide them.
        swept = hysteresis((track.mean_reading[..., STROKES] > HINTED) & dilate(whole, 8), whole)
        swept = dilate(astray | swept & ~dilate(whole, 1), HALO + 1)
        strokes, whole = strokes | swept, whole | swept
    shape_doubt = 1 if outstays_scene and not track.moves else SHAPE_DOUBT
    inner = grown(Box.around(whole), 1, 1, whole.shape)
    path = [(index, inner.placed_in(box)) for index, box in track.path]
    return Overlay(
        box=inner.placed_in(track.box),
        path=path if track.moves else path[:1] + path[1:][-1:],
        stored=store.add(inner.of(np.dstack([track.mean_plane, strokes, whole]))),
        channel=track.channel,
        keys=track.count,
        usual=track.usual,
        confidence=1 - (1 - sureness) * (shape_doubt - (shape_doubt - 1) * text),
        text=text,
        clock_logit=_clock_logit(track, core) if text > 0.5 else -np.inf,
        firmness=firmness,
        surroundings=around,
        switches=any(track.switches.values()),
        moves=track.moves,
        changes=bool(changes),
        was_hidden=track.was_hidden,
        crowd=track.crowd / track.count,
    )
