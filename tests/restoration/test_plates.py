"""A clean picture of one frame fills what no frame shows."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from tests.clips import ffmpeg, pan, psnr, read, shown, write

BOX, HOLE = "--box 60,40,40,32 --preset fast", np.s_[:, 40:72, 60:100]


def spoiled(clean, hole=HOLE):
    frames = clean.copy()
    frames[hole] = 255
    write("in.mkv", frames)
    return frames


def restored(run, flags):
    report = json.loads(run(f"restore in.mkv {flags} -o out.mkv --overwrite --json").out)
    return read("out.mkv"), report


def test_it_is_carried_both_ways_and_relit(run):
    clean = (pan(16, 120, 160) * np.linspace(1, 0.7, 16)[:, None, None, None]).astype(np.uint8)
    frames = spoiled(clean)
    Image.fromarray(clean[6]).save("a@b.png")
    result, report = restored(run, f"{BOX} --plate a@b.png@6f")
    assert min(map(psnr, result[HOLE], clean[HOLE])) > 36
    assert report["filled_shares"] == {"plate": 1}
    assert report["missing_share"] == pytest.approx(40 * 32 / (120 * 160))
    assert "in about" in run(f"restore in.mkv {BOX} --plate a@b.png@6f --dry-run").out
    result[HOLE] = 255
    assert_array_equal(result, frames)


def test_it_stays_on_a_thing_that_moves(run):
    clean, mask = pan(12, 160, 240, data.coffee, speed=0), np.zeros((12, 160, 240), bool)
    for t in range(12):
        clean[t, 30:120, 20 + 5 * t :][:, :100] = data.astronaut()[30:210:2, 130:330:2]
        mask[t, 65:85, 55 + 5 * t :][:, :30] = True
    spoiled(clean, mask)
    np.save("m.npy", mask)
    Image.fromarray(clean[0]).save("p.png")
    assert psnr(restored(run, "--mask m.npy --plate p.png")[0][mask], clean[mask]) > 35


def test_two_are_blended_and_neither_crosses_a_cut(run):
    clean = np.concatenate([pan(9, 120, 160, speed=0), pan(6, 120, 160, data.coffee, speed=0)])
    spoiled(clean)
    for number, level in (0, 40), (8, 200):
        plate = clean[number].copy()
        plate[HOLE[1:]] = level
        Image.fromarray(plate).save(f"{number}.png")
    result, report = restored(run, f"{BOX} --plate 0.png --plate 8.png@8f")
    assert result[:9, 56, 80, 0] == pytest.approx(np.linspace(40, 200, 9), abs=4)
    assert report["filled_shares"]["plate"] == pytest.approx(9 / 15)
    assert_array_equal(result[9:], restored(run, BOX)[0][9:])


def test_a_run_names_a_frame_and_preview_writes_it_to_paint_on(run):
    clean = pan(9, 120, 160, speed=0)
    spoiled(clean)
    ffmpeg("-display_rotation 90 -i in.mkv -c:v libx264rgb -qp 0 turned.mp4")
    box = "--box 40,60,32,40"
    assert "would help most at 4f" in run(f"restore turned.mp4 {box}").out
    run(f"preview turned.mp4 {box} --at 4f --frame-out p.png")
    canvas, truth = np.array(Image.open("p.png")), np.rot90(clean[4])
    assert_array_equal(canvas[:50], truth[:50])
    Image.fromarray(truth).resize((240, 320), Image.Resampling.BICUBIC).save("p.png")
    said = run(f"restore turned.mp4 {box} --plate p.png@4f --lossless --overwrite").out
    assert "would help" not in said
    assert psnr(shown("turned.restored.mp4")[0, 60:100, 40:72], truth[60:100, 40:72]) > 28


def test_with_shadows_it_takes_the_shadow_too(run):
    clean = np.repeat(np.dstack([data.gravel()[:120, :160] // 2 + 100] * 3)[None], 4, axis=0)
    frames = clean.copy()
    frames[:, 72:84, 60:110] //= 2
    spoiled(frames)
    Image.fromarray(clean[0]).save("p.png")
    assert psnr(restored(run, f"{BOX} --plate p.png --shadows")[0], clean) > 40


@pytest.mark.parametrize(
    ("plate", "words"),
    [
        ("narrow.png", "not the shape of the 160x120"),
        ("other.png@2f", "differs from frame 2"),
        ("good.png@4f", "past the end"),
        ("absent.png", "no such file"),
        ("in.mkv", "has several"),
    ],
)
def test_a_wrong_plate_is_refused(run, plate, words):
    spoiled(clean := pan(4, 120, 160))
    Image.fromarray(clean[0]).save("good.png")
    Image.fromarray(clean[0, :, :100]).save("narrow.png")
    Image.fromarray(clean[0, ::-1]).save("other.png")
    assert words in run(f"restore in.mkv {BOX} --plate {plate}", status=1).err
    assert not Path("in.restored.mkv").exists()


def test_a_marks_file_names_plates_in_its_own_folder_alone(run):
    spoiled(clean := pan(4, 120, 160))
    Path("job").mkdir()
    for name in "job/p.png", "outside.png":
        Image.fromarray(clean[2]).save(name)
    Path("job/link.png").symlink_to("../outside.png")

    def marks(image):
        boxes, plates = [{"type": "box", "box": [60, 40, 40, 32]}], [{"image": image, "at": "2f"}]
        document = {"format_version": 2, "plates": plates, "marks": boxes}
        Path("job/m.json").write_text(json.dumps(document))
        return "--mask job/m.json"

    assert restored(run, marks("p.png"))[1]["filled_shares"] == {"plate": 1}
    for image in "../outside.png", "link.png", str(Path("job/p.png").absolute()):
        assert "within this file's folder" in run("restore in.mkv", marks(image), status=1).err
