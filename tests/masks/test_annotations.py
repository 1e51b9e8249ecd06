"""Marks files, other tools' annotations, --times and --bridge."""

import base64
import io
import json
import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from pycocotools import mask as coco
from skimage import data

from qvinpaint.masks.annotations import documents
from tests import overlays
from tests.clips import QUICK, pan, read, write
from tests.scenes import discs, gravel, painted, still

FRAMES, HEIGHT, WIDTH = SHAPE = 8, 48, 64


@pytest.fixture
def masks(run):
    """Writes any files, and returns the mask that `detect` makes of them."""
    write("in.mkv", pan(FRAMES), rate=10)

    def made(files, flags=None, status=0):
        for name, content in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            text = json.dumps(content) if isinstance(content, dict | list) else content
            Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
        flags = flags or f"--mask {Path(next(iter(files))).parts[0]}"
        made.said = run("detect in.mkv -o m.mkv --overwrite", flags, status=status).err
        return made.said if status else read("m.mkv", "gray") > 0

    return made


def marks(*entries, **more):
    return {"in.marks.json": {"format_version": 1, "marks": entries, **more}}


def boxes(*entries):
    """Each is the frames, and then x, y, width and height."""
    mask = np.zeros(SHAPE, bool)
    for frames, x, y, width, height in entries:
        mask[frames, y : y + height, x : x + width] = True
    return mask


def assert_drawn(mask, truth):
    """A shape takes in every pixel that it touches, and at a sharp corner perhaps the next."""
    assert mask[truth].all()
    assert not mask[cv2.dilate(truth.astype(np.uint8), np.ones((5, 5), np.uint8)) == 0].any()
    assert mask.sum() < 1.25 * truth.sum()


Y, X = np.indices((HEIGHT, WIDTH)) + 0.5
TRIANGLE, IN_TRIANGLE = [[10, 5], [40, 5], [10, 35]], (X > 10) & (Y > 5) & (X + Y < 45)
BOX = {"type": "box", "box": [4, 6, 10, 8]}


def test_shapes_are_drawn_in_their_own_times(masks):
    stroke = {"type": "stroke", "points": [[20, 20], [40, 20]], "width": 8, "start": "0,6"}
    polygon = {"type": "polygon", "points": TRIANGLE, "start": "3f", "end": "0:00.5"}
    mask = masks(marks(BOX | {"end": "1f", "name": "a sign"}, polygon, stroke))
    assert mask.any(axis=(1, 2)).tolist() == [1, 1, 0, 1, 1, 0, 1, 1]
    assert_array_equal(mask[1], boxes((1, 4, 6, 10, 8))[1])
    assert_drawn(mask[4], IN_TRIANGLE)
    assert_drawn(mask[6], np.hypot(X - X.clip(20, 40), Y - 20) < 4)


def test_a_shape_glides_between_its_keys_and_rests_beyond_them(masks):
    keys = [{"at": "1f", "box": [0, 0, 4, 4]}, {"at": 0.5, "box": [40, 8, 8, 4]}]
    moving = [(t, 10 * (t - 1), 2 * (t - 1), 3 + t, 4) for t in range(1, 6)]
    assert_array_equal(masks(marks({"type": "box", "keys": keys})), boxes(*moving))
    longer = masks(marks({"type": "box", "keys": keys, "end": "6f"}))
    assert_array_equal(longer, boxes(*moving, (6, 40, 8, 8, 4)))


def test_edits_are_painted_in_turn_on_their_own_shape_and_glide_with_it(masks):
    def square(x, y, side, **more):  # through the middles of its outermost pixels
        return {
            "points": (
                np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (side - 1) + [x + 0.5, y + 0.5]
            ).tolist(),
            **more,
        }

    def key(at, x):
        edits = [square(x + 2, 2, 8, erase=True), square(x + 4, 4, 2)]
        return {"at": at, "box": [x, 0, 12, 12], "edits": edits}

    mask = masks(marks(BOX, {"type": "box", "keys": [key("0f", 0), key("4f", 40)]}))

    def moving(offset, side):
        return boxes(*((t, 10 * t + offset, offset, side, side) for t in range(5)))

    ring = moving(0, 12) & ~moving(2, 8) | moving(4, 2)
    assert_array_equal(mask, ring | boxes((np.s_[:], *BOX["box"])))


def test_marks_from_a_larger_picture_are_scaled(masks):
    assert_array_equal(masks(marks(BOX, width=128, height=96)), boxes((np.s_[:], 2, 3, 5, 4)))
    assert "the mask is scaled" in masks.said


def test_what_is_protected_is_not_masked_by_anything(masks):
    mask = masks(
        marks(BOX | {"protect": True, "start": "4f"}),
        "--mask in.marks.json --box 2,2,20,20 --dilate 1",
    )
    assert_array_equal(mask, boxes((np.s_[:], 1, 1, 22, 22)) & ~boxes((np.s_[4:], 4, 6, 10, 8)))


def test_nor_is_it_changed_by_what_mends_beyond_the_mask(run):
    clip = still(gravel(), 7).copy()
    clip[3, 20:24, 20:24] = clip[3, 40:44, 60:64] = 255
    write("in.mkv", clip)
    (content,) = marks(
        {"type": "box", "box": [10, 10, 24, 24], "protect": True},
        {"type": "detect", "kind": "dust"},
    ).values()
    Path("in.marks.json").write_text(json.dumps(content))
    run("restore in.mkv --mask in.marks.json")
    changed = (read("in.restored.mkv") != clip).any(axis=3)
    assert (changed[:, 10:34, 10:34].any(), changed[3, 40:44, 60:64].all()) == (False, True)


def test_each_detection_has_its_own_options(run):
    def paint(frame, t):
        words = overlays.text("The tide is still out")
        return overlays.over(overlays.over(frame, overlays.badge(170, 10)), words)

    clip, truth = overlays.painted(overlays.MOVING[:16], paint)
    logo = {"type": "detect", "kind": "logo", "within": [{"box": [150, 0, 106, 50]}]}
    text = {
        "type": "detect",
        "kind": "subtitles",
        "within": [{"box": [0, 110, 256, 50], "start": "6f"}],
    }
    Path("in.marks.json").write_text(json.dumps(marks(logo, text)["in.marks.json"]))
    truth[:6, 100:] = False
    overlays.assert_masks(mask := overlays.detect(run, clip, "--mask in.marks.json")[0], truth)
    assert not mask[:6, 100:].any()
    assert "qvinpaint detect --mask" in run("degrade in.mp4 --mask in.marks.json", status=1).err


def test_each_file_of_a_batch_has_its_own_marks_and_times(run):
    for name, x, second in ("a", 4, 1), ("b", 30, 3):
        write(f"{name}.mkv", pan(4), rate=1)
        content = marks(BOX | {"box": [x, 6, 10, 8]})["in.marks.json"]
        Path(f"{name}.marks.json").write_text(json.dumps(content))
        Path(f"{name}.srt").write_text(f"1\n00:00:0{second},000 --> 00:00:0{second},500\nHi\n")
    run("restore a.mkv b.mkv --mask {stem}.marks.json --box 5,30,9,9 --times {stem}.srt", QUICK)
    for name, x, second in ("a", 4, 1), ("b", 30, 3):
        changed = (read(f"{name}.restored.mkv") != pan(4)).any(axis=3)
        wanted = boxes((np.s_[:], x, 6, 10, 8), (second, 5, 30, 9, 9))[:4]
        assert changed[wanted].mean() > 0.95
        assert not changed[~wanted].any()


def test_the_example_in_the_manual_is_valid(run):
    page = (Path(__file__).parents[2] / "docs" / "marks.md").read_text(encoding="utf-8")
    content = json.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    Path("in.marks.json").write_text(json.dumps(content))
    write("in.mkv", pan(8, 36, 64), rate=1)
    report = json.loads(run("detect in.mkv --mask in.marks.json --json").out)
    assert (report["settings"]["detect"], len(report["followed"])) == (["subtitles"], 3)


def images(count=FRAMES, first=1):
    return [
        {
            "id": 100 - n,
            "file_name": f"C:\\shots\\frame_{n + first}.jpg",
            "width": WIDTH,
            "height": HEIGHT,
        }
        for n in range(count)
    ]


def test_coco_run_lengths_are_those_of_pycocotools(masks):
    rng = np.random.default_rng(3)
    truth = np.array(
        [cv2.blur(rng.random((HEIGHT, WIDTH)), (n + 1, 4 * n + 1)) > 0.5 for n in range(FRAMES)]
    )
    truth[5], truth[6, :, 2:] = False, True
    encoded = [coco.encode(np.asfortranarray(mask)) for mask in truth]
    runs = [each | {"counts": each["counts"].decode()} for each in encoded]
    truth[7], runs[7] = boxes((0, 2, 3, 1, 5))[0], {"size": [48, 64], "counts": [99, 5, 2968]}
    annotations = [{"image_id": 100 - n, "segmentation": each} for n, each in enumerate(runs)]
    assert_array_equal(
        masks({"c.json": {"images": images()[::-1], "annotations": annotations}}), truth
    )


def test_coco_polygons_and_boxes(masks):
    outline = [np.ravel(TRIANGLE).tolist()]
    annotations = [
        {"image_id": 99, "segmentation": outline, "bbox": [0, 0, 64, 40]},
        {"image_id": 97, "segmentation": [], "bbox": [4.5, 6, 9.5, 8]},
    ]
    mask = masks({"c.json": {"images": images(4, first=0), "annotations": annotations}})
    assert_drawn(mask[1], IN_TRIANGLE)
    assert_array_equal(mask[2:], boxes((3, 4, 6, 10, 8))[2:])
    assert "counting from 0" in masks.said
    results = [{"image_id": 5, "bbox": [4, 6, 10, 8], "score": 0.9}]
    assert_array_equal(masks({"r.json": results}), boxes((5, 4, 6, 10, 8)))


def labelme(*shapes):
    return {"shapes": shapes, "imagePath": "../x.jpg", "imageWidth": WIDTH, "imageHeight": HEIGHT}


def test_a_labelme_folder(masks):
    Image.new("1", (5, 3), 1).save(png := io.BytesIO(), "PNG")
    bitmap = base64.b64encode(png.getvalue()).decode()
    files = {
        "l/f2.json": labelme({"shape_type": "rectangle", "points": [[14, 14], [4, 6]]}),
        "l/f3.json": labelme({"points": TRIANGLE, "shape_type": None}),
        "l/f4.json": labelme({"shape_type": "circle", "points": [[30, 20], [36, 28]]}),
        "l/f5.json": labelme({"shape_type": "mask", "points": [[7, 9], [11, 11]], "mask": bitmap}),
    }
    mask = masks(files | {f"l/f{n}.jpg": b"never opened" for n in range(1, FRAMES + 1)})
    assert_array_equal(mask[[0, 1, 4, 5]], boxes((1, 4, 6, 10, 8), (4, 7, 9, 5, 3))[[0, 1, 4, 5]])
    assert_drawn(mask[2], IN_TRIANGLE)
    assert_drawn(mask[3], np.hypot(X - 30, Y - 20) < 10)
    assert_array_equal(masks({}, "--mask l/f2.json"), boxes((np.s_[:], 4, 6, 10, 8)))


def test_a_stray_json_file_leaves_a_folder_of_masks_what_it_is(masks):
    Path("m").mkdir()
    for number, mask in enumerate(truth := boxes((3, 4, 6, 10, 8))):
        Image.fromarray(mask).save(f"m/{number}.png")
    assert_array_equal(masks({"m/notes.json": "{unfinished"}, "--mask m --bridge 1"), truth)


MOT = "2,1,5.5,7,9.5,8,1,1,1\n4,2,-3,31,10,9,0.5,1,1\n4,3,40,20,9,9,0,7,1\n"
SRT = "1\n00:00:00,100 --> 00:00:00,300\nCafé --> 表\n\n2\n00:00:00,600 --> 00:00:00,700\nOui\n"
CUES = {
    "s.srt": SRT,
    "s.vtt": "WEBVTT\n\n00:00.600 --> 00:00.700 line:0\nb\n\n00:00,100 --> 00:00,300\na\n",
    "s.ass": "[Events]\nFormat: Layer, Start, End, Text\nDialogue: 0,0:00:00.10,0:00:00.30,a, b\n"
    "Comment: 0,0:00:00.30,0:00:00.60,no\nDialogue: 0,0:00:00.20,0:00:00.25,c\n"
    "Dialogue: 0,0:00:00.60,0:00:00.70,d\n",
}
SAVED = {
    "plain": str.encode,
    "marked": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, unmarked": lambda text: text.replace("\n", "\r").encode("utf-16-be"),
    "western": lambda text: text.encode("cp1252", "replace"),
    "japanese": lambda text: text.encode("shift_jis", "replace"),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_reads_the_same_however_it_is_saved(masks, save):
    (content,) = marks(BOX | {"name": "é表"}).values()
    text = json.dumps(content, ensure_ascii=False, indent=1)
    assert_array_equal(masks({"m.json": save(text)}), boxes((np.s_[:], 4, 6, 10, 8)))
    assert_array_equal(masks({"t.txt": save(MOT)}), boxes((1, 4, 6, 11, 9), (3, 0, 30, 7, 10)))
    mask = masks({"s.srt": save(SRT)}, "--box 4,6,10,8 --times s.srt")
    assert_array_equal(mask, boxes(([1, 2, 6], 4, 6, 10, 8)))


@pytest.mark.parametrize(
    "text",
    [
        MOT.replace(",", ";").replace(".", ","),
        MOT.replace(",", " ").replace(".", ","),
        "frame\tid\tx\ty\tw\th\n\n" + MOT.replace(",", "\t"),
        re.sub(r"(\d)\.(\d)", r'"\1,\2"', MOT) + ",,,,,,,,\n",
        MOT.replace(",", ", "),
    ],
)
def test_mot_from_a_spreadsheet(masks, text):
    assert_array_equal(masks({"t.csv": text}), masks({"t.txt": MOT}))


@pytest.mark.parametrize("name", CUES)
def test_times_limit_boxes_but_not_mask_files(masks, name):
    mask = masks(
        marks(BOX) | {name: CUES[name]}, f"--mask in.marks.json --box 30,30,5,5 --times {name}"
    )
    assert_array_equal(mask, boxes((np.s_[:], 4, 6, 10, 8), ([1, 2, 6], 30, 30, 5, 5)))


def test_times_limit_detection(run):
    clip, truth = overlays.painted(
        overlays.MOVING[:16], lambda f, t: overlays.over(f, overlays.badge(170, 10))
    )
    Path("s.srt").write_text("1\n00:00:00,200 --> 00:00:00,400\nHi\n")
    mask = overlays.detect(run, clip, "--find logo --times s.srt")[0]
    assert np.flatnonzero(mask.any(axis=(1, 2))).tolist() == [5, 6, 7, 8, 9]
    overlays.assert_masks(mask[5:10], truth[5:10])


def one_coco(**annotation):
    return {"c.json": {"images": images(), "annotations": [{"image_id": 99} | annotation]}}


KEYS = [{"at": 1, "points": TRIANGLE}, {"at": 2, "points": TRIANGLE * 2}]
WRONG = [
    (marks(BOX, format_version=3), "format_version is 3, which is of a later version"),
    (marks(BOX, BOX | {"strat": 1}), 'marks[1] has the unknown key "strat". Perhaps it is "start"'),
    (marks({"type": "mask", "file": "x.png"}), "marks[0].type must be one of box, polygon"),
    (marks({"type": "detect", "kind": "logo", "like": "x.png"}), 'unknown key "like"'),
    (marks(BOX | {"box": [4, 6, 10, 5, 8]}), "marks[0].box must be four numbers"),
    (marks(BOX | {"box": [4, 6, float("nan"), 8]}), "marks[0].box[2] must be a number from"),
    (marks(BOX | {"box": [70, 6, 9, 8]}), "marks[0] lies outside the 64x48 picture"),
    (marks(BOX | {"start": "soon"}), 'marks[0].start must be seconds (12.5), a time ("1:05")'),
    (marks(BOX | {"start": 2, "end": 1}), "marks[0] must end after it starts"),
    (marks({"type": "polygon", "keys": KEYS}), "marks[0].keys[1] must have 3 points"),
    (marks({"type": "polygon", "keys": KEYS[::-1]}), "marks[0].keys[1] must be later"),
    (
        marks({"type": "polygon", "keys": [KEYS[0], KEYS[0] | {"at": 2, "edits": KEYS[:1]}]}),
        'keys[1].edits[0] has the unknown key "at"',
    ),
    (
        marks(
            {
                "type": "polygon",
                "keys": [KEYS[0], KEYS[0] | {"at": 2, "edits": [{"points": TRIANGLE}]}],
            }
        ),
        "keys[1] must have the edits that the first key has",
    ),
    (marks({"type": "stroke", "points": TRIANGLE}), 'marks[0] has no "width"'),
    (
        marks(BOX | {"type": "follow", "at": 60}),
        "marks[0] of in.marks.json has a time past its end",
    ),
    (marks(BOX, width=100, height=48), "another aspect ratio"),
    (
        marks(
            {"type": "detect", "kind": "dust"},
            {"type": "detect", "kind": "scratches", "sensitivity": 2},
        ),
        "dust and scratches are found together",
    ),
    ({"m.json": '{"marks": [],\n "marks": []}'}, 'the key "marks" is there twice'),
    ({"m.json": '{"marks": [\n\n 1,]}'}, "m.json: line 3, column"),
    ({"m.json": '{"a": "]]]\\"", "b":' + "[" * 10**6}, "nested past the limit of 32"),
    ({"m.json": {"frames": 8}}, "it has none of the keys"),
    (one_coco(image_id=7, bbox=[1, 1, 1, 1]), "annotations[0].image_id is 7, which is not among"),
    (one_coco(), 'annotations[0] has no "bbox"'),
    (one_coco(segmentation=[[1, 2, 3]]), "segmentation[0] must be an x and a y for each point"),
    (
        one_coco(segmentation={"size": [48, 64], "counts": "oooo0"}),
        "counts are not the run lengths",
    ),
    (
        one_coco(segmentation={"size": [10**5, 10**5], "counts": [10**10]}),
        "size must be the height",
    ),
    ({"c.json": {"images": images(9), "annotations": []}}, "do not match the 8 frames of in.mkv"),
    (
        {"l/1.json": labelme(), "l/2.json": labelme({"points": [[1]]})},
        "2.json: shapes[0].points[0]",
    ),
    ({"l.json": labelme({"shape_type": "mask", "points": TRIANGLE, "mask": "AAAA"})}, "not a PNG"),
    ({"t.txt": MOT + "5,1,2,3\n"}, "t.txt: line 4 has 4 of the 6 values"),
    ({"t.txt": MOT + "5,1,2,three,4,5\n"}, 'line 4 has "three" for the top'),
    ({"t.txt": MOT + "9,1,2,3,4,5\n"}, "line 4 is for frame 9, but in.mkv has 1 to 8"),
    ({"t.txt": bytes(range(256))}, "it is not text"),
]


@pytest.mark.parametrize(("files", "words"), WRONG, ids=[words for _, words in WRONG])
def test_what_is_wrong_is_named(masks, files, words):
    assert words in masks(files, status=1)


def test_wrong_times_are_named(masks):
    flags = "--box 4,6,10,8 --times s.srt"
    assert "s.srt: line 6, " in masks({"s.srt": SRT.replace("00,700", "0O,700")}, flags, 1)
    assert "s.srt: it has no cues" in masks({"s.srt": "Hello"}, flags, 1)
    assert "after the end of in.mkv" in masks({"s.srt": SRT.replace("00:00:", "01:00:")}, flags, 1)
    assert "--times limits a --box" in masks({"t.txt": MOT}, "--mask t.txt --times s.srt", 2)


def test_a_file_past_the_limit_is_refused_unread(masks):
    with Path("big.json").open("wb") as file:
        file.truncate(documents.MAX_BYTES + 1)
    assert "past the limit of 256 MiB" in masks({}, "--mask big.json", 1)


def bridged(run, clip, mask, flags):
    write("in.mkv", clip)
    np.save("given.npy", mask)
    run("detect in.mkv --mask given.npy -o m.mkv --overwrite", flags)
    return read("m.mkv", "gray") > 0


def test_a_gap_is_bridged_along_a_curve_while_another_object_stays(run):
    ball = discs([(12 + 6 * t, 14 + abs(t - 6) * 4) for t in range(13)], 7)
    other = discs([(50, 62)] * 13, 6)
    clip, given = painted(still(gravel(), 13), ball | other), ball | other
    given[4:9] = other[4:9]
    assert_array_equal(bridged(run, clip, given, "--bridge 4"), given)
    mask = bridged(run, clip, given, "--bridge 5")
    assert all(own[truth].mean() > 0.9 for own, truth in zip(mask, ball, strict=True))
    assert mask.sum() < 1.05 * (ball | other).sum()
    assert_array_equal(bridged(run, clip, ~given, "--bridge 5 --invert-mask"), mask)
    assert (
        ", with 2"
        in run(
            "preview in.mkv --mask given.npy --invert-mask --bridge 5 --at 6f --method telea"
        ).out
    )


def test_no_bridge_crosses_a_cut_or_joins_two_objects(run):
    given = discs([(20, 30)] * 4 + [None] * 2 + [(22, 30)] * 4, 5)
    other = cv2.resize(data.rocket(), (96, 72))
    assert_array_equal(
        bridged(run, np.concatenate([still(gravel(), 5), still(other, 5)]), given, "--bridge 3"),
        given,
    )
    given[6:] = discs([(85, 30)], 5)
    assert_array_equal(bridged(run, still(gravel(), 10), given, "--bridge 3"), given)
