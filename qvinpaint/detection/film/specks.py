"""Weigh the marks that are in one picture only.

In a dirty film, one is the likelier to be damage if it is an outlier, and like the other dirt.
"""

import numpy as np

from .outliers import OUT, Outliers
from .spots import FAINT, Groups, Spots
from .trails import Trails

LIKELY, SURE = 1.0, 2.5  # a spot needs the second in a clean film, and even odds in a dirty one
# So many with even odds, and this much with what is added, tell of a dirty film as a sure one does.
TELLING = 4, 5.0
FEW = 3  # so many spots say nothing yet of what the dirt is like
VISIBLE, PLAIN = 6, 25  # levels; a speck is left below the first, and has no trail below the second

# Each of these is two values of a measure, and the evidence that a dirty film adds at them.
BY_BEYOND = (OUT, 4.0), (0.0, 5.0)  # see `Outliers`
BY_OPAQUE = (0.25, 0.5), (0.0, 5.0)  # for an opaque pixel: the share of likely spots with one
BY_CONTRAST = (0.15, 0.5), (-5.0, 0.0)  # a speck's, over the median of the likely ones


def specks_in(
    evidence: np.ndarray, where: np.ndarray, outliers: Outliers, trails: Trails | None
) -> Spots:
    """Search `where` a picture has this `evidence`. With `trails`, what is on a path is left."""
    likely = Groups(np.flatnonzero(where & (evidence > LIKELY)), where.shape)
    opaque = likely.most(outliers.is_opaque.ravel()[likely.places])
    for_opaque = np.interp(opaque.sum() / (likely.count + FEW), *BY_OPAQUE)
    is_possible = (evidence > FAINT) | outliers.is_opaque | (outliers.beyond > OUT)
    places = np.flatnonzero(where & is_possible)
    own, change, beyond, is_opaque = (image.ravel()[places] for image in (evidence, *outliers))
    total = own + np.maximum(np.interp(beyond, *BY_BEYOND), is_opaque * for_opaque)
    kept = total > FAINT
    groups = Groups(places[kept], where.shape)
    alone, in_all = groups.most(own[kept]), groups.most(total[kept])
    contrasts = groups.most(np.abs(change[kept]))
    if len(usual := contrasts[alone > LIKELY]):
        in_all += np.interp(contrasts / max(np.median(usual), VISIBLE), *BY_CONTRAST)
    is_left = contrasts < VISIBLE
    if trails:
        # Where most dirt is black or white, so many specks are alike that some line up by chance.
        is_usual = (groups.most(is_opaque[kept]) > 0) & (for_opaque > SURE)
        signs = np.sign(np.bincount(groups.labels, change[kept], groups.count))
        for spot in np.flatnonzero((contrasts > PLAIN) & (in_all > 0) & ~is_usual):
            x, y = groups.centres[spot].astype(int).tolist()
            is_left[spot] = trails.lead_through(y, x, signs[spot] * contrasts[spot])
    alone[is_left] = in_all[is_left] = FAINT
    doubted = np.sum((alone > 0) & (alone <= SURE) & (in_all > TELLING[1]))
    return Spots(groups, alone - SURE, in_all, int(np.sum(alone > SURE) + doubted // TELLING[0]))
