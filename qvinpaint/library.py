"""The public functions. They import their work late, because the command loads this module too."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Literal, overload

from .detection import DetectOptions
from .graph.limits import DEFAULT_MEMORY, Limits
from .jobs.progress import RESTORING, monitor_for
from .media.options import ReadOptions
from .methods.settings import Settings
from .threads import cancellable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

FileName = str | PathLike[str]
Rectangle = str | Sequence[int]


@overload
def restore(
    frames: "ArrayLike", mask: "ArrayLike", *, full_output: Literal[False] = False, **options: Any
) -> "np.ndarray": ...


@overload
def restore(
    frames: "ArrayLike", mask: "ArrayLike", *, full_output: Literal[True], **options: Any
) -> "tuple[np.ndarray, dict[str, Any]]": ...


def restore(  # type: ignore[misc]
    frames: "ArrayLike",
    mask: "ArrayLike",
    *,
    method: str = Settings.method,
    preset: str = Settings.preset,
    rank: int | Sequence[int] | None = None,
    ridge: float | None = None,
    smoothness: float | None = None,
    time_smoothness: float | None = None,
    mode_weights: Sequence[float] | None = None,
    mu: Sequence[float] | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    borrow: bool = Settings.borrow,
    shadows: bool = Settings.shadows,
    texture: bool = Settings.texture,
    motion: bool = Settings.motion,
    seed: int = Settings.seed,
    threads: int | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    progress: bool | Callable[[float], None] | None = None,
    cancel: Event | None = None,
    full_output: bool = False,
) -> "np.ndarray | tuple[np.ndarray, dict[str, Any]]":
    """Fill in the missing pixels of a video or an image.

    Parameters
    ----------
    frames : (frames, height, width, 3) or (height, width, 3) array
        RGB as uint8, uint16 or floats. Floats are taken to span 0 to 1, or as much more as the
        observed values do. What lies under the mask has no effect, and may be NaN.
    mask : (frames, height, width) or (height, width) array of bool
        True where a pixel is missing.
    method : {"auto", "qrtc", "mqrtc"} or the name of a baseline, optional
        "auto" restores along the motion. It becomes "mqrtc" if anything asks for the model of
        [1]_: its preset, one of its parameters, ``borrow=False`` or ``motion=False``.
    preset : {"fast", "balanced", "best", "paper"}, optional
        Chooses each of the next eight parameters that is left at None.
    rank : int or sequence of int, optional
        The inner size r of the factors, from 1. A sequence has one for each QDFT slice along time,
        and so one for each frame. This, `ridge`, `mode_weights` and `mu` describe the paper's
        factors of whole frames, which then take the place of those on stacks of patches.
    ridge : float, optional
        The penalty λ on the factors, from 0.
    smoothness : float, optional
        The penalty λ₁ = λ₂ on differences within a frame, from 0.
    time_smoothness : float, optional
        The penalty λ₃ on differences between frames, from 0.
    mode_weights : (3,) sequence of float, optional
        The weights α of rows, columns and time, from 0 and not all 0.
    mu : (3,) sequence of float, optional
        The i, j and k parts of the QDFT's axis μ, of any length but 0.
    max_iter : int, optional
        The most iterations, from 1.
    tol : float, optional
        Stop once the objective changes by less than this share. 0 runs every iteration.
    borrow : bool, optional
        Whether solid holes are first filled with what other frames show.
    shadows : bool, optional
        Extend the mask to the fringe, shadow and reflection that move with a large hole. Pixels
        outside the mask then change.
    texture : bool, optional
        Whether what no frame shows of a large hole is given texture and grain. A smooth fill looks
        worse, and has the higher PSNR.
    motion : bool, optional
        Whether "qrtc" and "mqrtc" follow the optical flow, at any preset but "paper".
    seed : int, optional
        From 0. The same arguments and seed give the same result.
    threads : int, optional
        From 1 to 256; by default, one for each processor. It never changes the result.
    max_memory : int or str, optional
        Bytes, or a size such as "2GiB", for the work beside the arrays themselves.
    progress : bool or callable, optional
        True shows a tqdm bar, in a terminal or a notebook. A function is called now and then with
        the share of the work that is done, from 0 to 1.
    cancel : threading.Event, optional
        Set it from any thread to stop the work.
    full_output : bool, optional
        Whether to return `details` too.

    Returns
    -------
    restored : array
        A new array of the shape and type of `frames`, with the observed pixels unchanged.
    details : dict
        Only with `full_output`. It has the ``"objective"`` after each iteration, the model's
        ``"parameters"`` and the ``"stages"`` that ran, as a report does. At the preset "paper",
        ``"factors"`` maps each mode w to quaternion tensors ``(A, B)``. Their
        ``gqt_product(A, B, mu=mu, mode=w)`` is the low-rank part, as (height, width, frames, 4)
        with RGB from 0 to 1 on i, j and k. It is None at other presets, and with a warning if the
        video was solved in pieces.

    Raises
    ------
    QvinpaintError
        If an argument is wrong. The error is a `ValueError` too.
    CancelledError
        If `cancel` is set.

    See Also
    --------
    restore_file : The same for a file of any length.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, "Low-rank quaternion tensor completion for color video
           inpainting via a novel factorization strategy", arXiv:2403.16480.

    Examples
    --------
    >>> import numpy as np
    >>> import qvinpaint
    >>> clean = np.broadcast_to(np.linspace(0, 1, 32)[:, None], (4, 32, 32, 3))
    >>> hole = np.zeros((32, 32), bool)
    >>> hole[12:18, 12:18] = True
    >>> restored = qvinpaint.restore(np.where(hole[..., None], 0, clean), hole)
    >>> bool(np.abs(restored - clean).max() < 0.02)
    True
    """
    given = locals()
    import numpy as np

    from .jobs.restore_array import restore_array

    settings = Settings(**{field.name: given[field.name] for field in fields(Settings)})
    limits, video = Limits.parse(threads, max_memory), np.asarray(frames)
    count = len(video) if video.ndim == 4 else 1
    with cancellable(cancel), monitor_for(progress).stage(RESTORING, count) as report:
        restored, details = restore_array(
            video, np.asarray(mask), settings, limits, report, keeps_factors=full_output
        )
    return (restored, details) if full_output else restored


def _several(value: Any) -> list[Any]:
    """Return as a list an argument that may be absent, one value or several."""
    if value is None:
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    values = list(value)
    return [values] if values and isinstance(values[0], Real) else values


def _as_typed(numbers: Rectangle, separator: str = ",") -> str:
    return numbers if isinstance(numbers, str) else separator.join(map(str, numbers))


def restore_file(
    video: FileName,
    output: FileName | None = None,
    *,
    mask: FileName | Sequence[FileName] | None = None,
    box: Rectangle | Sequence[Rectangle] | None = None,
    follow: Rectangle | Sequence[Rectangle] | None = None,
    protect: Rectangle | Sequence[Rectangle] | None = None,
    plate: FileName | Sequence[FileName] | None = None,
    follower: str | None = None,
    model: FileName | None = None,
    device: str | None = None,
    times: FileName | None = None,
    bridge: int = 0,
    invert_mask: bool = False,
    dilate: int = 0,
    feather: int = 0,
    detect: str | Sequence[str] | None = None,
    like: FileName | Sequence[FileName] | None = None,
    within: Rectangle | Sequence[Rectangle] | None = None,
    sensitivity: float = DetectOptions.sensitivity,
    translucent: bool = False,
    tight: bool = False,
    deflicker: bool = False,
    sample_ratio: float | None = None,
    reference: FileName | None = None,
    report: FileName | Sequence[FileName] | None = None,
    mask_out: FileName | None = None,
    fill_out: FileName | None = None,
    save_marks: FileName | None = None,
    codec: str | None = None,
    crf: float | None = None,
    lossless: bool = False,
    bitrate: float | str | None = None,
    encoder_preset: str | None = None,
    match_source: bool = False,
    start: float | str | None = None,
    end: float | str | None = None,
    overwrite: bool = False,
    size: str | Sequence[int] | None = None,
    pixel_format: str = ReadOptions.pixel_format,
    layout: str | None = None,
    fps: float | str | None = None,
    allow_truncated: bool = False,
    threads: int | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    progress: bool | Callable[[float], None] | None = None,
    cancel: Event | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Restore a video, an image, a folder or an array file, as ``qvinpaint restore`` does.

    Each keyword is the command's flag of that name. At least one of `mask`, `box`, `follow`,
    `detect`, `like`, `deflicker` and `sample_ratio` must be given, unless an array has NaN.

    Parameters
    ----------
    video : str or path
        The input, which is never written to. "data.mat:X" names a variable, here and in `mask`.
    output : str or path, optional
        A file, or a folder's name with a slash. By default, in.restored.mp4 beside in.mp4.
    mask : str or path, or a sequence of them, optional
        An image, a folder, a video or an array file, in which white is missing; or a marks file,
        a table of boxes, COCO, YouTube-VIS, YOLO, CVAT, MOT or LabelMe.
    box : str or (4,) sequence of int, or a sequence of them, optional
        A missing rectangle, as ``(x, y, width, height)`` or as "X,Y,W,H@START-END".
    follow : str or (4,) sequence of int, or a sequence of them, optional
        The box of an object to follow and mask, as "X,Y,W,H@TIME", or in the first frame. With the
        extra `objects`, it may be a click: "X,Y@TIME", or ``(x, y)``.
    protect : str or (4,) sequence of int, or a sequence of them, optional
        What stays as it is. A click, or a box with one time, is followed.
    plate : str or path, or a sequence of them, optional
        A clean picture of a frame, as "clean.png@TIME" or of the first, which fills its shot.
    follower : {"model", "motion"}, optional
        By default, the model if the extra `objects` is installed.
    model : str or path, optional
        The folder of a SAM 2.1 model, or its name on the Hugging Face hub.
    device : str, optional
        Where the model runs, as torch names it. By default, a GPU if there is one.
    times : str or path, optional
        A subtitle file, to whose cues `box` and `detect` are limited.
    bridge : int, optional
        Fill the gaps of up to this many frames in `mask`.
    invert_mask : bool, optional
        Take black as missing instead.
    dilate : int, optional
        Grow the mask by this many pixels, from 0.
    feather : int, optional
        Fade from the fill to the source over this many pixels outside the mask, from 0.
    detect : str or sequence of str, optional
        Kinds of damage to find and mask, such as "logo" or "dust,scratches".
    like : str or path, or a sequence of them, optional
        A picture of a logo, which is then the only one that is detected.
    within : str or (4,) sequence of int, or a sequence of them, optional
        Detect only here. It is written as `box` is.
    sensitivity : float, optional
        From 0.1 to 10. A larger value detects fainter damage.
    translucent : bool, optional
        The mask is a see-through watermark, whose blend is to be undone.
    tight : bool, optional
        Mask only the text or the logo inside each `box`.
    deflicker : bool, optional
        Even out flicker, which changes the whole picture.
    sample_ratio : float, optional
        Keep only this share of the pixels, between 0 and 1, and score the result.
    reference : str or path, optional
        The clean video, to score against.
    report : str or path, or a sequence of them, optional
        A .json, .csv or .html file to write, or markers as .edl or .srt.
    mask_out, fill_out : str or path, optional
        Where to write the matte that was used, and the fill alone with alpha.
    save_marks : str or path, optional
        A marks file to write, with what was marked and found.
    codec, crf, lossless : str, float and bool, optional
        The encoder; its quality, from 0 to 63, of which less is better; or no loss at all.
    bitrate : float or str, optional
        The picture's bits a second, as a number or as "8M".
    encoder_preset : str, optional
        The encoder's speed, from "ultrafast" to "veryslow".
    match_source : bool, optional
        Keep the source's codec and size, and copy the parts that have no hole.
    start, end : float or str, optional
        Write only this part: seconds, or text such as "1:05", "120f" or "01:00:10:12".
    overwrite : bool, optional
        Replace outputs that exist.
    size, pixel_format : (2,) sequence of int and str, optional
        The width and height of raw .yuv input, and its pixel format by FFmpeg's name.
    layout : str, optional
        The order of an array file's axes, such as "HWCT": rows, columns, channels and frames.
    fps : float or str, optional
        The frame rate of images or raw input; 25 by default.
    allow_truncated : bool, optional
        Use the readable part of a damaged file.
    threads, max_memory, progress, cancel : optional
        As for `restore`. After a cancellation, the same call goes on from where it stopped.
    **settings
        `method`, `preset`, `borrow`, `shadows`, `texture`, `motion`, `seed` and the model's
        parameters [1]_, as for `restore`.

    Returns
    -------
    report : dict
        What ``qvinpaint restore --json`` prints. Its "output" names the file that was written.

    Raises
    ------
    QvinpaintError
        If an argument is wrong, or a file cannot be processed. If only the report cannot be
        written, the video is kept.
    CancelledError
        If `cancel` is set.

    See Also
    --------
    restore : The same for an array.

    References
    ----------
    .. [1] Qin, Ming, Sun and Zhang, "Low-rank quaternion tensor completion for color video
           inpainting via a novel factorization strategy", arXiv:2403.16480.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from PIL import Image
    >>> import qvinpaint
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Image.new("RGB", (40, 40), "teal").save(f"{folder}/in.png")
    ...     report = qvinpaint.restore_file(f"{folder}/in.png", box=(10, 10, 8, 4))
    >>> Path(report["output"]).name, report["missing_share"]
    ('in.restored.png', 0.02)
    """
    given = dict(locals())
    from .file_job import restore_one
    from .jobs.flags import request_of
    from .jobs.paths import Names, plan_paths
    from .media.paths import is_array

    for name in "mask", "like":
        given[name] = list(map(Path, _several(given[name])))
    for name in "box", "within", "follow", "protect":
        given[name] = list(map(_as_typed, _several(given[name])))
    for name in "start", "end":
        if not isinstance(given[name], str | None):
            given[name] = f"{given[name]:.6f}"
    if fps is not None:
        given["fps"] = f"{fps:.6f}" if isinstance(fps, float) else str(fps)
    clean, marks, cues = (None if x is None else Path(x) for x in (reference, save_marks, times))
    given["plate"] = list(map(str, _several(plate)))
    given["size"] = None if size is None else _as_typed(size, "x")
    given["model"] = None if model is None else str(model)
    given |= {"detect": _several(detect), "times": cues, "settings": Settings(**settings)}
    request = request_of(given)
    request.check_has_work(has_nan=is_array(Path(video)))  # which is known once it is open
    target, matte, fill = (None if x is None else fspath(x) for x in (output, mask_out, fill_out))
    reports = list(map(Path, _several(report)))
    names = Names(target, request.masks.files, clean, cues, reports, matte, fill, marks)
    (paths,) = plan_paths([Path(video)], names, keeps_kind=match_source)
    monitor = monitor_for(progress)
    with cancellable(cancel):
        result = restore_one(request, paths, overwrite=overwrite, monitor=monitor)
    if result.report_error:
        raise result.report_error
    return json.loads(json.dumps(result.report))  # with lists for tuples, as the command prints it
