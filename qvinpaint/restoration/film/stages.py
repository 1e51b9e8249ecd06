"""Put together the steps for film that a request asks for."""

from collections.abc import Iterable, Sequence

from ...detection import DetectOptions
from ...detection.film.inspection import FORMS, FilmSearch
from ...detection.film.network import BAND
from ...detection.findings import Findings
from ...detection.search_area import SearchArea
from ...graph.checkpoints import Checkpoint
from ...graph.limits import Limits
from ...masks.layer import union_of
from ...media.frame import Frame, Frames, Source
from ...media.video_format import VideoFormat
from ...methods.settings import Settings
from ..deflicker.stage import deflicker
from .cleaning import Cleaning, Left
from .plan import plan_film
from .reading import fields_of

SHARE_BESIDE_SOLVER = 0.4  # of the free memory


def _left_to_solver(found: Sequence[Findings], settings: Settings | None) -> Left | None:
    if not (found and settings):
        return None
    if settings.chosen_method != "auto":  # a method that is asked for by name does the inpainting
        return "holes"
    return "bands" if any(BAND in FORMS[findings.kind] for findings in found) else None


class FilmStages:
    """Cleans the kinds that are `found` as the frames stream past, and perhaps deflickers them.

    Without `settings` it only finds them. `solves` says whether a solver needs memory too. The
    frames have a `video_format` of their own if they have been converted.
    """

    def __init__(
        self,
        source: Source,
        options: DetectOptions,
        found: Sequence[Findings],
        limits: Limits,
        settings: Settings | None = None,
        checkpoint: Checkpoint | None = None,
        *,
        dilate: int = 0,
        deflickers: bool = False,
        solves: bool = False,
        video_format: VideoFormat | None = None,
    ) -> None:
        self._video_format = video_format = video_format or source.video_format
        found = [findings for findings in found if findings.streams]
        leaves = _left_to_solver(found, settings)
        self.hands_over = leaves is not None
        self.cleans, self.deflickers, self.memory = bool(found), deflickers, 0
        self.cleaning: Cleaning | None = None
        if not (found or deflickers):
            return
        self._fields = fields_of(source)
        self._plan = plan_film(
            video_format,
            source.expected,
            limits.memory,
            limits.threads,
            stages=len(self._fields) * (self.cleans + deflickers),
            share=SHARE_BESIDE_SOLVER if solves or self.hands_over else 1,
        )
        self.memory = self._plan.memory
        if found:
            options = options.of(found[0].kind)
            area = SearchArea(source, options)
            search = FilmSearch(
                video_format,
                rows=slice(None),
                factor=self._plan.factor,
                kinds=tuple(findings.kind for findings in found),
                sensitivity=options.sensitivity,
                within=lambda frame: video_format.stored(area.at(frame.time - source.origin)),
                dilate=dilate,
                mends=settings is not None,
                grain=bool(settings and settings.texture),
            )
            self.cleaning = Cleaning(
                source,
                search,
                self._fields,
                found,
                self._plan,
                checkpoint,
                within=(*options.within, *map(str, options.cues.edges if options.cues else ())),
                leaves=leaves,
            )

    @property
    def stages(self) -> list[str]:
        return (["mend"] if self.cleans else []) + (["deflicker"] if self.deflickers else [])

    def finish(self, frames: Iterable[Frame]) -> Frames:
        """The last step: deflicker, and add what was mended to `missing`."""
        for rows in self._fields if self.deflickers else ():
            frames = deflicker(frames, self._video_format, rows, self._plan)
        for frame in frames:
            frame.missing = union_of(frame.missing, frame.mended)
            yield frame
