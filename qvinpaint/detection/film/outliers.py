"""Measure how far a picture lies outside the range of its two neighbours.

This is the ranked-order difference of Biemond, van Roosmalen and Lagendijk (1999). It cannot tell
dirt from a ball. But it finds a mark of any shape, and the network only those like its examples.
"""

from typing import NamedTuple

import cv2
import numpy as np

from .picture import REFERENCE_SIDE, SOFTNESS

SLACK = 0.7  # pixels by which the motion may be wrong
AROUND = 41  # the side, in pixels, of the square in which the noise is measured
LEAST_NOISE = 1.0  # levels
RESTLESS = 2.0  # times the picture's usual noise; where there is more, something moves
ONE_SIDED = 3.0  # times the noise, at an end of a shot, where all that moves on is an outlier
OUT = 1.2  # deviations of the noise, from which a pixel is an outlier
OPAQUE = 20  # levels from black or white


class Outliers(NamedTuple):
    change: np.ndarray  # in levels: its difference from the nearer of the two
    beyond: np.ndarray  # how far a pixel is outside both, in deviations of the noise around it
    is_opaque: np.ndarray  # whether it is black or white, and they are not


def outliers_in(planes: np.ndarray) -> Outliers:
    """`planes` are those of `network.planes_of`."""
    own, a, b = (cv2.GaussianBlur(plane, (5, 5), SOFTNESS) for plane in planes[:3])
    low, high = cv2.min(a, b), cv2.max(a, b)
    # Near a limb both neighbours stand out too, each where it has the limb.
    median = cv2.min(cv2.max(own, low), high)
    size = (round(AROUND * max(min(own.shape) / REFERENCE_SIDE, 1)),) * 2
    squares = (cv2.blur(np.square(other - median), size) for other in (a, b))
    noise = np.sqrt(cv2.min(*squares) + np.float32(LEAST_NOISE**2))
    noise *= np.square(np.maximum(noise / (RESTLESS * np.median(noise[::8, ::8])), 1))
    if planes[-1, 0, 0]:
        noise *= ONE_SIDED
    square = np.ones((3, 3), np.uint8)
    high = cv2.addWeighted(high, 1 - SLACK, cv2.dilate(high, square), SLACK, 0)
    low = cv2.addWeighted(low, 1 - SLACK, cv2.erode(low, square), SLACK, 0)
    change = own - np.where(cv2.absdiff(own, a) < cv2.absdiff(own, b), a, b)
    is_opaque = (np.abs(planes[0] - 128) > 128 - OPAQUE) & (np.abs(change) > 2 * OPAQUE)
    return Outliers(change, cv2.max(own - high, low - own) / noise, is_opaque)
