"""The parameters of the flow-guided stages at each preset.

They, and the constants of those stages, are empirical. `benchmarks.quality` measures a change.
"""

from dataclasses import dataclass, field
from typing import Any

from ..imageops.motion import FlowParams
from .flow_guided.propagation import THOROUGH, Thrift
from .patches.nonlocal_bayes import PatchGroupParams

SPARSE_GROUPS = PatchGroupParams(members=28, stride=6, frame_stride=2, radius=2, leave_out=0.8)
LARGE_ROUNDS = FlowParams(0, margin=1, sparse=True), FlowParams(1, through_fill=True, sparse=True)
BEST_ROUNDS = (
    FlowParams(1, margin=5),
    FlowParams(0, margin=6),
    FlowParams(0, margin=3, patch=16),
    FlowParams(1, margin=1),
    FlowParams(0, margin=1, smooth=True),
    FlowParams(0, margin=2, patch=6),
    FlowParams(0, margin=0),
)


@dataclass(frozen=True)
class SparseParams:
    """For scattered pixels."""

    rounds: tuple[FlowParams, ...]  # each round measures the flow, and then solves along it
    sweeps: int  # sweeps over all frames in each round
    passes: int  # passes over the groups of patches
    grouping: PatchGroupParams


@dataclass(frozen=True)
class HoleParams:
    """For solid holes."""

    # Each round measures the flow, and then propagates pixels along it.
    rounds: tuple[FlowParams, ...]
    paths: int  # how many of these are followed: the flow, the homography, no motion
    candidates: int  # how many a pixel collects on each path, in each direction
    reach: int  # the most frames that are searched in each direction
    cell: int  # the side of the cells that move as one, in pixels of CIF
    key_frames: int  # one frame in this many gets the spatial fill
    passes: int  # passes over the groups of patches
    grouping: PatchGroupParams = SPARSE_GROUPS
    layers: bool = False  # whether each thing at the rim is followed, and a blur gets texture
    steadying: int = 0  # the pyramid level of the flow along which a large hole is steadied
    sweeps: int = 2  # of that steadying
    thrift: Thrift = THOROUGH


@dataclass(frozen=True)
class PlateParams:
    """For the clean plates behind large holes."""

    step: int  # the most frames between two plates
    views: int  # the most frames that are merged in one


@dataclass(frozen=True)
class Preset:
    scattered: SparseParams
    holes: HoleParams
    plates: PlateParams
    # A lost frame blends the flows that are measured with these patch sizes.
    lost_patches: tuple[int, ...]
    # For holes that stand still in a tile that has been reduced, as text and logos in HD do. The
    # reduction hides what further passes would gain.
    overlays: HoleParams | None = None
    # What differs from `holes` if a hole is large.
    large: dict[str, Any] = field(default_factory=dict)
    # What differs from that in a picture of under 360 rows, where more work costs little.
    small_picture: dict[str, Any] = field(default_factory=dict)


PRESET_PARAMS = {
    "fast": Preset(
        SparseParams(
            rounds=(FlowParams(1, blur=1.0),),
            sweeps=2,
            passes=4,
            grouping=PatchGroupParams(
                members=24, stride=8, frame_stride=4, radius=1, leave_out=0.5
            ),
        ),
        HoleParams(
            rounds=(FlowParams(1, margin=4, sparse=True),),
            paths=1,
            candidates=1,
            reach=20,
            cell=4,
            key_frames=14,
            passes=0,
            steadying=1,
            thrift=Thrift(1 / 16, 0.1, halves_band=False),
        ),
        PlateParams(step=16, views=8),
        lost_patches=(8,),
        overlays=HoleParams(
            rounds=(FlowParams(0, margin=2, sparse=True),),
            paths=1,
            candidates=1,
            reach=20,
            cell=4,
            key_frames=32,
            passes=0,
            steadying=1,
            sweeps=1,
            thrift=Thrift(1 / 16, 0.25, halves_band=True),
        ),
    ),
    "balanced": Preset(
        SparseParams(
            rounds=(FlowParams(1, blur=1.2), FlowParams(0, blur=0.7), FlowParams(0, blur=0.4)),
            sweeps=2,
            passes=15,
            grouping=PatchGroupParams(
                members=26, stride=8, frame_stride=3, radius=1, leave_out=0.3
            ),
        ),
        HoleParams(
            rounds=(FlowParams(1, margin=5, sparse=True), FlowParams(0, margin=2)),
            paths=3,
            candidates=2,
            reach=64,
            cell=3,
            key_frames=3,
            passes=2,
            layers=True,
            thrift=Thrift(1 / 4, 0.03, halves_band=False),
        ),
        PlateParams(step=8, views=12),
        lost_patches=(8, 16),
        overlays=HoleParams(
            rounds=(FlowParams(0, margin=2, sparse=True),),
            paths=2,
            candidates=2,
            reach=64,
            cell=4,
            key_frames=10,
            passes=0,
            layers=True,
            sweeps=1,
            thrift=Thrift(1 / 16, 0.2, halves_band=True),
        ),
        large={
            "rounds": LARGE_ROUNDS,
            "passes": 0,
            "thrift": Thrift(1 / 4, 0.04, halves_band=True),
            "paths": 2,
            "candidates": 1,
        },
        small_picture={
            "rounds": (FlowParams(1, margin=2, sparse=True), *LARGE_ROUNDS),
            "passes": 2,
            "thrift": Thrift(1 / 4, 0.03, halves_band=False),
        },
    ),
    "best": Preset(
        SparseParams(
            rounds=(FlowParams(1, blur=1.2), *(FlowParams(0, blur) for blur in (0.8, 0.5, 0.4))),
            sweeps=3,
            passes=45,
            grouping=PatchGroupParams(
                members=28, stride=8, frame_stride=2, radius=2, leave_out=0.3
            ),
        ),
        HoleParams(
            rounds=BEST_ROUNDS,
            paths=3,
            candidates=2,
            reach=64,
            cell=2,
            key_frames=1,
            passes=6,
            grouping=PatchGroupParams(
                members=32, stride=4, frame_stride=1, radius=2, leave_out=0.8
            ),
            layers=True,
        ),
        PlateParams(step=4, views=16),
        lost_patches=(6, 8, 12, 16, 24),
        large={
            "rounds": (
                *BEST_ROUNDS,
                FlowParams(1, through_fill=True),
                FlowParams(0, through_fill=True),
            )
        },
    ),
}
