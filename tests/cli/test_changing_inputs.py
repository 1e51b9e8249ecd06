"""Inputs that are replaced, written to, deleted or still growing while a command reads them."""

import os
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import qvinpaint
from qvinpaint.graph import checkpoints
from qvinpaint.media import watch
from qvinpaint.media.read import faults
from qvinpaint.media.stamps import FileState
from qvinpaint.media.write.atomic import Outputs
from tests.clips import HOLE, INSIDE, ffmpeg, pan, pattern, read, write

RESTORE = "restore --method telea"
SOUND = "-f lavfi -i sine=d=4 -pix_fmt yuv420p -g 10"


def after(monkeypatch, owner, name, action, calls=1):
    """Have `action` done once, when a method has returned for the time numbered `calls`."""
    real, counted = getattr(owner, name), []

    def method(*arguments, **keywords):
        result = real(*arguments, **keywords)
        counted.append(name)
        if len(counted) == calls:
            action()
        return result

    monkeypatch.setattr(owner, name, method)


@pytest.fixture
def meanwhile(run, monkeypatch):
    """Has a function called when the next run has opened its video and claimed an output."""
    write("in.mkv", pan())
    write("other.mkv", pan()[:, ::-1])
    return lambda action: after(monkeypatch, Outputs, "add", action)


def append(name, data):
    with Path(name).open("ab") as file:
        file.write(data)


CHANGES = {
    "was replaced": lambda name: Path("other.mkv").replace(name),
    "was written to": lambda name: shutil.copyfile("other.mkv", name),
    "was deleted": lambda name: Path(name).unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "command",
    [
        f"{RESTORE} in.mkv {HOLE} -o out.mkv --report out.json",
        "detect in.mkv --find dead-pixels -o out.png",
        f"degrade in.mkv {HOLE} -o out.mkv",
        "preview in.mkv -o out.png",
        "metrics in.mkv in.mkv --report out.json",
        "compare in.mkv --methods telea --report out.json",
        "spectrum in.mkv -o out.png",
    ],
    ids=lambda command: command.split()[0],
)
def test_every_command_names_an_input_that_changes(run, meanwhile, command, change):
    meanwhile(lambda: CHANGES[change]("in.mkv"))
    said = run(command, status=1)
    assert f"error: in.mkv: this input has changed: it {change}" in said.err
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("in.mkv --mask mask.png", "mask.png"),
        ("in.mkv --mask masks", "masks/7.png"),
        (f"in.mkv {HOLE} --reference clean.mkv", "clean.mkv"),
        (f"in.mkv {HOLE} --times cues.srt", "cues.srt"),
        (f"masks {HOLE}", "masks/7.png"),
    ],
)
def test_so_are_masks_references_and_the_images_in_a_folder(run, meanwhile, flags, name, change):
    mask = np.zeros((48, 64), bool)
    mask[INSIDE] = True
    Path("masks").mkdir()
    for path in "mask.png", *(f"masks/{number}.png" for number in range(8)):
        Image.fromarray(mask).save(path)
    shutil.copy("in.mkv", "clean.mkv")
    Path("cues.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nHello\n")
    meanwhile(lambda: CHANGES[change](name))
    said = run(RESTORE, flags, "-o out.mkv", status=1)
    assert f"error: {name}: this input has changed: it {change}" in said.err
    assert not Path("out.mkv").exists()


def test_a_reference_may_not_grow(run, meanwhile):
    meanwhile(lambda: append("other.mkv", bytes(99)))
    said = run(RESTORE, "in.mkv --reference other.mkv", HOLE, status=1)
    assert "other.mkv: this input has changed: it grew" in said.err


def test_the_library_raises_it(run, meanwhile):
    meanwhile(lambda: Path("other.mkv").replace("in.mkv"))
    with pytest.raises(qvinpaint.QvinpaintError, match=r"in\.mkv: this input has changed"):
        qvinpaint.restore_file("in.mkv", box=(16, 8, 12, 10), method="telea")


def test_a_change_that_keeps_the_size_and_the_time_is_seen(run, meanwhile):
    def rewrite():
        Path("in.yuv").write_bytes(data[::-1])
        os.utime("in.yuv", (0, 0))

    data = pan().tobytes()
    Path("in.yuv").write_bytes(data)
    os.utime("in.yuv", (0, 0))
    meanwhile(rewrite)
    assert "it was written to" in run(RESTORE, "in.yuv --size 64x48", HOLE, status=1).err


def test_new_permissions_links_and_neighbours_are_no_change(run, meanwhile):
    def tidy():
        Path("reel/1.png").chmod(0o400)
        Path("backup.png").hardlink_to("reel/2.png")
        append("reel/log.txt", b"more")

    Path("reel").mkdir()
    Path("reel/log.txt").touch()
    ffmpeg("-i in.mkv reel/%d.png")
    meanwhile(tidy)
    assert run(RESTORE, "reel -o reel/out.mkv --report reel/out.json", HOLE).err == ""


@pytest.mark.slow
@pytest.mark.parametrize("share", [1e9, 1e-12], ids=["checked at once", "checked at the end"])
def test_the_checkpoint_keeps_nothing_of_the_other_mask(run, monkeypatch, share):
    pattern("in.mkv", "-c:v ffv1", frames=620)
    for name, left in ("mask.mkv", 8), ("other.mkv", 40):
        masks = np.zeros((620, 48, 64), "u1")
        masks[::50, 8:12, left : left + 4] = 255
        write(name, masks)
    shutil.copy("mask.mkv", "kept.mkv")
    command = f"{RESTORE} in.mkv --mask mask.mkv"
    run(command, "-o unbroken.mkv")
    monkeypatch.setattr(checkpoints, "WORTH_KEEPING", 0)
    monkeypatch.setattr(watch, "POLLING_SHARE", share)
    after(monkeypatch, checkpoints.Checkpoint, "save", lambda: CHANGES["was replaced"]("mask.mkv"))
    assert "mask.mkv: this input has changed" in run(command, status=1, keeps_checkpoint=True).err
    assert len(list(Path().glob(".qvinpaint-*/*.record"))) == 1
    Path("kept.mkv").replace("mask.mkv")
    run(command)
    assert_array_equal(read("in.restored.mkv"), read("unbroken.mkv"))


def test_frames_that_are_added_to_a_folder_are_told_of(run, meanwhile):
    Path("reel").mkdir()
    ffmpeg("-i in.mkv reel/%d.png")
    meanwhile(lambda: shutil.copy("reel/1.png", "reel/9.png"))
    said = run(RESTORE, "reel -o out.mkv", HOLE)
    assert "reel: it is still growing; the result ends at 0:00.32, after its frame 7" in said.err
    assert len(read("out.mkv")) == 8


def seconds_of_sound(name):
    with av.open(name) as file:
        return sum(frame.samples / frame.rate for frame in file.decode(audio=0))


def test_what_is_recorded_after_the_start_is_left_out_of_picture_and_sound(run, meanwhile):
    data = pattern("whole.ts", f"{SOUND} -bf 0", frames=100).read_bytes()
    with av.open("whole.ts") as file:
        end = [packet.pos for packet in file.demux(video=0)][50]
    Path("rec.ts").write_bytes(data[:end])
    meanwhile(lambda: append("rec.ts", data[end:]))
    said = run(RESTORE, "rec.ts -o out.mkv", HOLE)
    assert "rec.ts: it is still growing; the result ends at 0:02.00, after its frame 49" in said.err
    assert len(read("out.mkv")) == 50
    assert seconds_of_sound("out.mkv") == pytest.approx(2, abs=0.4)


@contextmanager
def recording(name, data, start):
    """Write the first bytes of `data`, and go on adding to them for as long as the block lasts."""
    stopped = threading.Event()

    def record():
        for place in range(start, len(data)):
            if stopped.wait(0.002):
                return
            append(name, data[place : place + 1])

    Path(name).write_bytes(data[:start])
    recorder = threading.Thread(target=record)
    recorder.start()
    try:
        yield
    finally:
        stopped.set()
        recorder.join()


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("ts", SOUND),
        ("mkv", f"{SOUND} -live 1"),
        ("mp4", f"{SOUND} -movflags frag_keyframe+empty_moov"),
        ("flv", f"{SOUND} -c:v libx264 -c:a aac -flvflags no_duration_filesize"),
        ("y4m", "-pix_fmt yuv420p"),
    ],
)
def test_a_recording_that_stops_in_mid_frame_gives_its_whole_frames(run, suffix, options):
    data = pattern(f"whole.{suffix}", options, frames=100).read_bytes()
    with av.open(f"whole.{suffix}") as file:
        key = [packet for packet in file.demux(video=0) if packet.is_keyframe][5]
    with recording(f"rec.{suffix}", data, key.pos + key.size // 2):
        said = run(RESTORE, f"rec.{suffix} -o out.mkv", HOLE)
    got, whole = read("out.mkv", "gray"), read(f"whole.{suffix}", "gray")
    assert 5 <= len(got) < 100
    assert said.err.count("warning") == 1
    assert f"it is still growing; the result ends at 0:0{len(got) / 25:.2f}" in said.err
    assert_array_equal(got[:, 24:], whole[: len(got), 24:])


def test_a_recorder_that_writes_whole_blocks_is_waited_for(run, monkeypatch):
    monkeypatch.setattr(faults, "RECORDER_WAIT", 0)
    data = pattern("whole.ts", SOUND, frames=100).read_bytes()
    Path("rec.ts").write_bytes(data[:65536])
    recorder = threading.Timer(0.5, append, ("rec.ts", data[65536:]))
    after(monkeypatch, FileState, "of", recorder.start)
    assert "rec.ts: it is still growing; the result ends" in run(RESTORE, "rec.ts", HOLE).err


@pytest.mark.parametrize(
    ("suffix", "options"), [("mp4", ""), ("mp4", "-movflags faststart"), ("mkv", "")]
)
def test_a_file_that_is_still_being_copied_is_refused(run, suffix, options):
    data = pattern(f"whole.{suffix}", options, frames=100).read_bytes()
    with recording(f"in.{suffix}", data, len(data) // 2):
        said = run(RESTORE, f"in.{suffix}", HOLE, status=1)
    assert "it is still growing, and cannot be read until it is whole" in said.err


def test_a_recording_with_nothing_to_restore_is_copied_as_far_as_it_was_read(run, meanwhile):
    data = pattern("rec.ts", frames=20).read_bytes()
    meanwhile(lambda: append("rec.ts", data))
    assert "still growing" in run(RESTORE, "rec.ts --detect dropped").err
    assert Path("rec.restored.ts").read_bytes() == data


def test_a_file_of_over_two_gibibytes_is_read_to_its_end(run):
    data = pattern("small.mp4", SOUND, frames=20).read_bytes()
    index, padding = data.rindex(b"moov") - 4, 2**31
    with Path("large.mp4").open("wb") as file:  # the padding is a hole, which takes no room
        file.write(data[:index] + padding.to_bytes(4) + b"free")
        file.seek(index + padding)
        file.write(data[index:])
    try:
        run(RESTORE, "large.mp4 -o large.mkv", HOLE)
    finally:
        Path("large.mp4").unlink()
    run(RESTORE, "small.mp4 -o small.mkv", HOLE)
    assert_array_equal(read("large.mkv"), read("small.mkv"))
    assert seconds_of_sound("large.mkv") == seconds_of_sound("small.mkv")


def test_a_large_recording_ends_where_it_did_at_the_start(run, meanwhile, monkeypatch):
    monkeypatch.setattr("qvinpaint.media.ffmpeg.MAX_SUBFILE", 0)
    data = pattern("rec.ts", frames=20).read_bytes()
    meanwhile(lambda: append("rec.ts", data))
    assert "still growing" in run(RESTORE, "rec.ts -o out.mkv", HOLE).err
    assert len(read("out.mkv")) == 20
