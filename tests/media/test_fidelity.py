"""Frames that are encoded anew stay true to the source, and a file that is not is never kept."""

import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest

from qvinpaint.media.write import splicing, video
from qvinpaint.media.write.encoding import coder
from qvinpaint.media.write.encoding.level_search import Budget, LevelSearch, LevelTrial
from tests.clips import SAMPLES, decode, ffmpeg, psnr, read
from tests.media.test_side_data import with_sei
from tests.spliced import CASES, MEND, assert_faithful, clip, packets, worst_psnr

pytestmark = pytest.mark.slow
BELOW_BOX = np.s_[32:, :]
CONTENTS = {
    "flat": "color=black",
    "still": "smptehdbars,drawgrid=w=13:h=11",
    "noisy": "color=gray,noise=alls=30:allf=t",
    "fading": "testsrc,fade=out:st=0.6:d=0.6",
    "moving": "mandelbrot",
}
ENCODERS = {
    "h264": "-c:v libx264 -x264-params keyint={g}:bframes={b}:scenecut=0 -crf {crf} in.mp4",
    "hevc": "-c:v libx265 -x265-params log-level=none:keyint={g}:bframes={b} -crf {crf} in.mp4",
    "vp9": "-c:v libvpx-vp9 -g {g} -cpu-used 8 -crf {crf} in.webm",
    "mjpeg": "-c:v mjpeg -q:v {q} in.avi",
    "prores": "-c:v prores_ks -profile:v {b} -pix_fmt yuv422p10le in.mov",
    # These are not spliced.
    "mpeg2": "-c:v mpeg2video -g {g} -bf {b} -q:v {q} in.mpg",
    "mpeg4": "-c:v mpeg4 -g {g} -q:v {q} in.avi",
    "vp8": "-c:v libvpx -g {g} -crf {crf} in.webm",
    "av1": "-c:v libsvtav1 -g {g} -crf {crf} in.mp4",
}


def drawn_cases():
    """H.264 with each content, and each other spliced codec with one, are quick."""
    for row, encoder in enumerate(ENCODERS):
        for column, content in enumerate(CONTENTS):
            is_quick = encoder == "h264" or (row < 5 and column == row - 1)
            seed = row * len(CONTENTS) + column
            yield pytest.param(encoder, content, seed, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(("encoder", "content", "seed"), list(drawn_cases()))
def test_any_repair_keeps_the_picture_around_it(run, encoder, content, seed):
    rng = np.random.default_rng(seed)
    shape = {"g": rng.choice([4, 12, 25, 250]), "b": rng.integers(4)}
    options = ENCODERS[encoder].format(**shape, crf=rng.integers(16, 36), q=rng.integers(2, 12))
    first, name = rng.integers(36), options.split()[-1]
    source, _, filters = CONTENTS[content].partition(",")
    source += f"{':' if '=' in source else '='}s=96x80:r=25,{filters or 'null'}"
    ffmpeg(f"-f lavfi -i {source} -frames:v 40 -pix_fmt yuv420p", options)
    times = f"@{first}f-{first + rng.integers(1, 20)}f" if rng.random() < 0.8 else ""
    said = run(f"restore {name} --box 10,6,30,20{times} --method telea --match-source -o o{name}")
    assert len(decode(f"o{name}")) == 40
    assert_faithful(name, f"o{name}", BELOW_BOX)
    growth = sum(map(len, packets(f"o{name}"))) / sum(map(len, packets(name)))
    assert (growth > 1.1) == ("more bytes than the source's" in said.err)


@pytest.mark.parametrize("content", ["color=black:", "smptehdbars="])
def test_a_repair_among_frames_that_cost_nothing_pays_for_its_key_frame(run, content):
    grid = "-vf drawgrid=w=13:h=11" if "bars" in content else ""
    ffmpeg(f"-f lavfi -i {content}s=320x240:d=4 {grid} -pix_fmt yuv420p in.mp4")
    run("restore in.mp4 --box 10,10,30,20@1-1.4 --method telea --match-source -o out.mp4")
    assert worst_psnr("in.mp4", "out.mp4", BELOW_BOX) >= 40


def test_a_short_repair_of_real_footage_keeps_the_size(run):
    ffmpeg("-i", [SAMPLES / "cockatoo.mp4"], "-vf scale=256:144 -an -g 50 -pix_fmt yuv420p in.mp4")
    said = run("restore in.mp4 --box 10,6,30,20@70f-80f --method telea --match-source -o out.mp4")
    assert said.err == ""
    assert_faithful("in.mp4", "out.mp4", BELOW_BOX)
    assert Path("out.mp4").stat().st_size == pytest.approx(Path("in.mp4").stat().st_size, rel=0.1)


@pytest.mark.parametrize(("group", "is_quick"), [(10, True), (250, False)])
def test_the_quick_preset_is_only_for_a_small_part_of_the_file(run, group, is_quick):
    name = clip("in.mp4", f"-g {group} -preset superfast")
    run(f"restore {name} --box 8,8,8,8@10f-11f --method telea --match-source -o out.mp4")
    assert (b"subme=2" in Path("out.mp4").read_bytes()) == is_quick


def test_a_quality_that_is_given_is_obeyed_and_a_poor_one_is_named(run):
    name = clip("in.mp4", CASES["h264.mp4"][0])
    said = run(f"restore {name} {MEND} --crf 48 -o out.mp4").err
    assert b"crf=48.0" in Path("out.mp4").read_bytes()
    assert "at the quality that was asked for, frames 2" in said
    said = run(f"restore {name} {MEND} --crf 16 -o good.mp4").err
    # The box cuts the test pattern's clock, and that is all that is told.
    assert all("an overlay still shows" in line for line in said.splitlines())


def test_captions_outlast_a_second_try(run, monkeypatch):
    with_sei("in.mp4", b"\xb5\0\x31GA94\3\x41\xff\xfc\xc8\xe9\xff")
    levels = iter([15.0, None])
    monkeypatch.setattr(LevelSearch, "next_level", lambda _: next(levels))
    monkeypatch.setattr(LevelSearch, "best", property(lambda self: self._trials[-1]))
    run("restore in.mp4 --box 8,8,8,8 --method telea --match-source -o out.mp4")
    assert b"crf=15.0" in Path("out.mp4").read_bytes()
    captions = [bytes(frame.side_data["A53_CC"]) for frame in decode("out.mp4")]
    assert captions == [b"\xfc\xc8\xe9"] * 6


@pytest.mark.parametrize(
    ("at_20", "usual", "level"),
    [(46, None, 20), (36, 50, 14.5), (30, 31, 18.5)],
    ids=["the size decides", "the picture decides", "grain"],
)
def test_the_search_ends_at_the_coarsest_level_that_will_do(at_20, usual, level):
    """A planted encoder, whose size is right at level 20, and whose slopes are not the assumed."""
    search, tried = LevelSearch(Budget(920, 1000, 1080, 1), lambda: usual), 26.0
    while tried is not None:
        search.add(
            LevelTrial(tried, round(1000 * 2 ** ((20 - tried) / 8)), at_20 + 0.8 * (20 - tried))
        )
        tried = search.next_level()
    assert search.best.level == pytest.approx(level, abs=0.9)
    assert search.best.worst >= min(40, usual or 40)


def test_an_encoder_that_cannot_keep_the_picture_fails(run, monkeypatch):
    monkeypatch.setattr(coder, "level_options", lambda *_: {"crf": "45"})
    said = run(f"restore {clip('in.mp4', '')} {MEND} -o out.mp4", status=1).err
    assert "out.mp4: even at its finest, libx264 keeps frames" in said
    assert not Path("out.mp4").exists()


@pytest.fixture
def spoil(monkeypatch):
    """Have the encoder turn some frames grey, so many times. Returns each coder's first time."""
    begun = []

    def arrange(is_spoilt, times):
        native = coder.Coder._native

        def spoilt(self, frame):
            if not self._stamps:
                begun.append(round(frame.time * 25))
            picture = native(self, frame)
            if not is_spoilt(round(frame.time * 25)) or begun.count(begun[-1]) > times:
                return picture
            grey = av.VideoFrame(picture.width, picture.height, picture.format.name)
            for plane in grey.planes:
                plane.update(b"\x80" * plane.buffer_size)
            grey.pts, grey.time_base = picture.pts, picture.time_base
            return grey

        monkeypatch.setattr(coder.Coder, "_native", spoilt)
        return begun

    return arrange


LONG = "-f lavfi -i testsrc2=s=64x48:r=25 -frames:v 300 -preset ultrafast in.mp4"
QUICKLY = "restore in.mp4 --box 8,8,8,8 --method telea"


@pytest.mark.parametrize("spoilt", [149, 150], ids=["before a seam", "after it"])
def test_only_the_bad_stretch_is_encoded_again_and_finer(run, spoil, spoilt):
    ffmpeg(LONG)
    begun = spoil(lambda number: number == spoilt, times=1)
    said = run(f"{QUICKLY} -o out.mp4").err
    assert begun == [0, 150, spoilt // 150 * 150]
    assert "so that is encoded again" in said
    assert Path("out.mp4").read_bytes().count(b"crf=12.0") == 1
    assert psnr(read("out.mp4")[spoilt, 24:], read("in.mp4")[spoilt, 24:]) > 30


def test_findings_are_not_counted_twice_by_a_second_try(run, spoil):
    from tests.promises.stored import job_of

    command = f"{job_of('checkpoint-film')} --overwrite -o out.mp4"
    found = run(command).out.splitlines()[0]
    begun = spoil(lambda number: number == 0, times=1)
    assert run(command).out.splitlines()[0] == found
    assert begun == [0, 0]


@pytest.mark.parametrize("out", ["out.mp4", "out.mkv", "out.webm", "out.y4m", "out.yuv"])
def test_a_stretch_that_stays_bad_fails_and_leaves_no_file(run, spoil, out):
    ffmpeg(LONG.replace("300", "20"))
    spoil(lambda number: number == 0, times=2)
    said = run(f"{QUICKLY} -o {out}", status=1).err
    assert f"{out}: it is not kept" in said
    assert "frames 0 to 19 come back at only" in said
    assert not Path(out).exists()


def test_frames_that_the_muxer_loses_are_noticed(run, monkeypatch):
    ffmpeg(LONG.replace("300", "20"))
    mux = video.VideoWriter._mux
    monkeypatch.setattr(video.VideoWriter, "_mux", lambda self, some: mux(self, list(some)[:1]))
    assert "where 20 were written" in run(f"{QUICKLY} -o out.mp4", status=1).err


@pytest.mark.parametrize("kept", ["old", "new"])
def test_a_join_that_lacks_parameter_sets_is_noticed(run, monkeypatch, kept):
    extradata = splicing.Splicer.extradata

    def half(self, own):
        record, _ = self._record, extradata(self, own)
        return bytes(record if kept == "old" else record._replace(units=self._own_sets))

    monkeypatch.setattr(splicing.Splicer, "extradata", half)
    said = run(f"restore {clip('in.mp4', CASES['h264.mp4'][0])} {MEND} -o out.mp4", status=1).err
    assert "it is not kept" in said
    assert "Leave out --match-source" in said


@pytest.mark.parametrize(
    "out", ["o.mp4", "o.webm", "o.mpg", "o.gif", "o.mov --codec prores", "o.avi --codec mjpeg"]
)
def test_pure_noise_is_no_fault(run, out):
    Path("in.yuv").write_bytes(np.random.default_rng(0).bytes(5 * 64 * 48 * 3))
    flags = "--size 64x48 --pixel-format rgb24 --box 8,8,8,8 --method telea"
    assert "again" not in run(f"restore in.yuv {flags} -o {out}").err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_limit_on_file_size_is_blamed_on_the_output(run):
    name = clip("in.mp4", CASES["h264.mp4"][0])
    command = f"ulimit -f 20; exec '{sys.executable}' -m qvinpaint restore {name} {MEND} -o out.mp4"
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "out.mp4: it cannot be written (File too large)" in done.stderr
