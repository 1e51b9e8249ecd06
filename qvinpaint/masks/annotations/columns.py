"""Tell from the header of a table of boxes what its columns hold."""

import logging
import re
from typing import NamedTuple, NoReturn

from ...errors import FileError
from .documents import quoted
from .tables import SEPARATORS, TextTable, split

log = logging.getLogger(__name__)

MOT = "frame", "id", "left", "top", "width", "height"
TRUTH_COLUMNS = 9  # MOT's ground truth has so many, and its seventh is 0 for a box to be ignored
NAME_THEM = "Name the columns in a header, such as frame,left,top,width,height or frame,x1,y1,x2,y2"

# The names of each kind of column, without case or punctuation. An earlier name is preferred.
_NAMES = {
    "frame": "frame frameid framenumber framenum frameno framenr frameindex frameidx frames "
    "framecount fid imageid",
    "id": "id trackid trackerid trackingid track objectid objid targetid instanceid identity",
    "left": "left xmin minx xtl tlx topleftx xtopleft xleft startx xstart x0 x1 x",
    "top": "top ymin miny ytl tly toplefty ytopleft ytop starty ystart y0 y1 y",
    "right": "right xmax maxx xbr brx bottomrightx xbottomright xright endx xend x2",
    "bottom": "bottom ymax maxy ybr bry bottomrighty ybottomright ybottom endy yend y2",
    "centre x": "cx xc xcenter centerx xcentre centrex xmid midx",
    "centre y": "cy yc ycenter centery ycentre centrey ymid midy",
    "width": "w width",
    "height": "h height",
    "flag": "notignored consider considered flag valid active mark",
    "score": "conf confidence score",
    "visibility": "visibility vis visibilityratio",
    "angle": "rotation angle theta",
    "time": "time timestamp seconds sec ms",
    "third corner": "x3",
}
_KINDS = {
    name: (kind, rank) for kind, names in _NAMES.items() for rank, name in enumerate(names.split())
}
# The ways to give a box. Corners come first, as a width beside them is often the picture's.
FORMS = (
    ("left", "top", "right", "bottom"),
    ("left", "top", "width", "height"),
    ("centre x", "centre y", "width", "height"),
)


class Columns(NamedTuple):
    places: dict[str, int]  # of the frame, and then of the four values of one of the `FORMS`
    names: list[str]  # of all, if there is a header
    is_mot: bool  # whether it has MOT's six, in any order
    flag: int | None = None  # the place of what is 0 for a box to be ignored
    header_line: int = 0

    def flag_in(self, cells: list[str]) -> int | None:
        is_unnamed = len(self.names) <= len(MOT) and _in_mot_order(self.places)
        return len(MOT) if is_unnamed and len(cells) == TRUTH_COLUMNS else self.flag


def _mot_places(first: int = 0) -> dict[str, int]:
    return {kind: place for place, kind in enumerate(MOT, first) if kind != "id"}


def _in_mot_order(places: dict[str, int]) -> bool:
    return places == _mot_places()


def _plain(cell: str) -> str:
    """Take off a unit, the .1 that pandas gives a repeated name, and words for a box."""
    name = re.sub(r"(?<=\w)\s?[(\[].*|\.\d$", "", cell[:100].casefold())
    name = re.sub(r"[\W_]", "", name)
    return re.sub(r"^(boundingbox|bbox|box|bb|rect|roi)|(px|pixels?)$", "", name)


def _names(line: str, usual: str) -> list[str]:
    """Split a heading by the separator that gives the most known names."""
    line = line.lstrip("# ") if not re.match(r"#[,;\t|]", line) else line
    choices = (list(map(_plain, split(line, separator))) for separator in (usual, *SEPARATORS))
    return max(choices, key=_count_known)


def _count_known(names: list[str]) -> int:
    return len(_KINDS.keys() & names)


def _kinds(names: list[str]) -> dict[str, int]:
    """Return the place of each kind of column."""
    known = dict(_KINDS)
    if "x0" in names and "x1" in names:
        known |= {"x1": ("right", 0), "y1": ("bottom", 0)}
    ranked = sorted((*known[name], place) for place, name in enumerate(names) if name in known)
    return {kind: place for kind, _, place in reversed(ranked)}


def _header(table: TextTable, width: int) -> tuple[int, str, list[str]] | None:
    """Return the heading that names the most columns, or else the last that has a cell for each."""
    headings = [(number, line, _names(line, table.separator)) for number, line in table.headings]
    known = [
        (number, line, names)
        for number, line, names in headings
        if _count_known(names) >= 2 and 2 * _count_known(names) >= min(len(names), len(MOT))
    ]
    if known:
        return max(reversed(known), key=lambda heading: _count_known(heading[2]))
    fitting = [heading for heading in headings if len(heading[2]) == width]
    return fitting[-1] if fitting and not fitting[-1][1].startswith("#") else None


def has_header(table: TextTable) -> bool:
    """Whether a heading names a column of frames, which a file of one image has not."""
    header = _header(table, 0)
    return header is not None and "frame" in _kinds(header[2])


def _unnamed(table: TextTable) -> Columns:
    """Without names, pandas numbers the columns from 0, after one for its index."""
    rows = table.sample()
    if len(rows) > 1 and len(rows[0].cells) == len(rows[1].cells) >= len(MOT):
        first = int(not rows[0].cells[0])
        if all(cell == str(place) for place, cell in enumerate(rows[0].cells[first:])):
            log.info(
                "%s: line %d only numbers the columns, and is no box", table.path, rows[0].line
            )
            flag = first + len(MOT) if len(rows[0].cells) == first + TRUTH_COLUMNS else None
            return Columns(_mot_places(first), [], True, flag, rows[0].line)
    return Columns(_mot_places(), [], True)


def columns_of(table: TextTable) -> Columns:
    width = max((len(row.cells) for row in table.sample()), default=0)
    if (header := _header(table, width)) is None:
        return _unnamed(table)
    number, line, names = header
    kinds, subject = _kinds(names), f"the header in line {number}, {quoted(line)},"

    def fail(cause: str) -> NoReturn:
        raise FileError(table.path, f"{subject} {cause}", NAME_THEM)

    if "third corner" in kinds:
        fail("has the corners of a polygon, and only upright boxes are read from a table")
    if "angle" in kinds:
        log.warning("%s: its boxes are not turned by their %s", table.path, names[kinds["angle"]])
    first_six = _kinds(names[: len(MOT)])
    form = next((form for form in FORMS if kinds.keys() >= set(form)), None)
    start = kinds.get("frame", 0)
    if _kinds(names[start : start + len(MOT)]).items() >= _mot_places().items():
        places = _mot_places(start)  # any x and y that come later are MOT's place in the world
    elif form and "frame" in kinds:
        places = {kind: kinds[kind] for kind in ("frame", *form)}
        if twice := [names[place] for place in places.values() if names.count(names[place]) > 1]:
            fail(f"has {quoted(twice[0])} twice")
    elif width >= len(MOT) and all(MOT[place] == kind for kind, place in first_six.items()):
        log.warning(
            "%s: %s has unknown names, so it is read as %s", table.path, subject, ",".join(MOT)
        )
        places = _mot_places()
        names = names if "visibility" in kinds or "score" in kinds else []
    else:
        nearest = max(FORMS, key=lambda form: len(kinds.keys() & form))
        missing = [kind for kind in ("frame", *nearest) if kind not in kinds]
        fail(f"has no column for the {' or the '.join(missing)}")
    if names and width == len(names) + 1:  # as R and pandas write rows with an index of no name
        cause = f"has {len(names)} names for {width} columns"
        if not _in_mot_order(places):
            fail(cause)
        log.warning("%s: %s %s; they are taken for the first", table.path, subject, cause)
    is_mot = places == _mot_places(start) or ("id" in kinds and tuple(places)[1:] == MOT[2:])
    has_index = names[:1] in ([""], ["unnamed0"], ["index"])
    is_truth = is_mot and width - has_index == TRUTH_COLUMNS
    flag = kinds.get("flag", kinds.get("score")) if is_truth else None
    return Columns(places, names, is_mot, flag)
