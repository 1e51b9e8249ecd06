"""Each fault gets one message that names the file, and leaves nothing behind."""

import socket
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from qvinpaint.media.write.video import VideoWriter
from tests.clips import HOLE, QUICK, ffmpeg, pattern, read


@pytest.fixture
def refused(run, tmp_path):
    def check(*arguments, status=1):
        before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
        outcome = run(*arguments, HOLE, QUICK, status=status)
        assert {p: p.is_file() and p.read_bytes() for p in tmp_path.rglob("*")} == before
        assert outcome.out == ""
        assert outcome.err.count("\n") == 1
        assert "unexpected" not in outcome.err
        return outcome.err

    return check


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("in.mp4", None, "no such file"),
        ("in.mp4", b"", "empty"),
        ("in.mp4", b"just some words\n" * 99, "not a video"),
        ("in.txt", b"just some words\n" * 999, "not a video"),
        ("in.png", b"just some words\n", "not an image"),
        ("in.yuv", bytes(99), "--size"),
    ],
)
def test_files_that_are_not_videos(refused, name, content, cause):
    if content is not None:
        Path(name).write_bytes(content)
    message = refused("restore", name)
    assert message.startswith(f"error: {name}: ")
    assert cause in message


def test_sound_alone_with_a_cover(refused):
    Image.new("RGB", (64, 48)).save("cover.png")
    ffmpeg(
        "-f lavfi -i sine=d=0.2 -i cover.png -map 0 -map 1",
        "-c:v copy -disposition:v attached_pic a.mp4",
    )
    assert "sound but no picture" in refused("restore a.mp4")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mp4", "-movflags faststart"),
        ("in.mp4", "-movflags frag_keyframe+empty_moov"),
        ("in.mkv", ""),
        ("in.webm", ""),
        ("in.avi", ""),
        ("in.ts", ""),
        ("in.y4m", ""),
        ("in.flv", ""),
        ("in.gif", "-pix_fmt rgb8"),
    ],
)
@pytest.mark.slow
def test_a_truncated_file_is_refused_and_can_be_salvaged(run, refused, name, options):
    with_sound = "-f lavfi -i sine=d=4" if name[-3:] not in ("y4m", "gif") else ""
    pattern("v.mkv", "-c:v ffv1", frames=100)
    ffmpeg("-i v.mkv", with_sound, "-g 10 -pix_fmt yuv420p", options, name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 3 // 5 | 1])
    message = refused("restore", name)
    assert "truncated" in message
    assert "--allow-truncated" in message
    assert "truncated" in run("restore --allow-truncated -o out.mkv", name, HOLE, QUICK).err
    assert 30 < len(read("out.mkv")) < 80


def test_an_mp4_that_lost_its_index(refused):
    data = pattern("in.mp4", frames=50).read_bytes()
    Path("in.mp4").write_bytes(data[: len(data) // 2])
    assert "truncated and its index is lost" in refused("restore in.mp4")


def test_raw_video_of_another_size(refused, run):
    pattern("in.yuv", "-pix_fmt yuv420p")
    assert "Check --size" in refused("restore in.yuv --size 64x50")
    run("restore in.yuv --size 64x48", HOLE, QUICK)
    assert Path("in.restored.yuv").stat().st_size == Path("in.yuv").stat().st_size


@pytest.mark.parametrize("case", ["long sound", "trailer", "live", "mid-GOP"])
def test_whole_files_are_not_taken_for_truncated(run, case):
    name = {"trailer": "in.mp4", "mid-GOP": "in.ts"}.get(case, "in.mkv")
    pattern("v.mkv", "-c:v ffv1", frames=40)
    ffmpeg(
        "-i v.mkv -f lavfi -i sine=d=6 -g 10 -pix_fmt yuv420p",
        "-live 1" if case == "live" else "",
        name,
    )
    data = Path(name).read_bytes()
    Path(name).write_bytes(
        {"trailer": data + b"camera notes" * 9, "mid-GOP": data[188 * 12 :]}.get(case, data)
    )
    run("restore", name, HOLE, QUICK, "-o out.mkv")
    assert len(read("out.mkv")) == 40 or case == "mid-GOP"


@pytest.mark.parametrize("link", [None, Path.symlink_to, Path.hardlink_to])
def test_an_output_that_is_an_input(refused, link):
    pattern("in.mp4")
    if link:
        link(Path("out.mp4"), "in.mp4")
    assert "the input" in refused(
        "restore in.mp4 --overwrite -o", "out.mp4" if link else "./in.mp4"
    )


def test_an_output_that_is_a_mask_or_a_reference(refused):
    pattern("in.mp4"), pattern("other.mkv")
    assert "the input" in refused("restore in.mp4 --overwrite -o other.mkv --reference other.mkv")
    assert "the input" in refused("restore in.mp4 --overwrite -o other.mkv --mask other.mkv")


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("-o taken.mp4", 1, "--overwrite"),
        ("-o nowhere/out.mp4", 1, "no folder nowhere"),
        ("-o taken.mp4/out.mp4", 1, "no folder"),
        ("-o out.webm --codec h264", 1, ".webm does not take"),
        ("-o out.ts --codec ffv1", 1, ".ts does not take"),
        ("-o out.png", 1, "one image cannot hold the 6 frames"),
        ("-o out.docx", 2, "choose from"),
        ("--codec nonsense", 2, "no video encoder"),
        ("--codec mpeg4 --lossless", 2, "cannot be lossless"),
        ("--codec ffv1 --crf 3 -o out.mkv", 2, "--crf does not apply"),
        ("--crf 3 --lossless", 2, "not both"),
        ("--report r.txt", 2, ".json or .csv"),
    ],
)
def test_outputs_that_cannot_be_made(refused, flags, status, cause):
    pattern("in.mp4"), pattern("taken.mp4")
    assert cause in refused("restore in.mp4", flags, status=status)


def test_a_folder_that_cannot_be_written(refused, monkeypatch):
    def deny(*_, **__):
        raise PermissionError(13, "Permission denied")

    pattern("in.mp4")
    monkeypatch.setattr(Path, "mkdir", deny)  # permissions do not bind root
    assert "in.restored.mp4: it cannot be written (Permission denied)" in refused("restore in.mp4")


def test_a_disk_that_fills_up_spares_the_old_output(refused, monkeypatch):
    def full(self, frame):
        raise OSError(28, "No space left on device")

    pattern("in.mp4"), pattern("out.mp4")
    monkeypatch.setattr(VideoWriter, "write", full)
    assert "out.mp4: it cannot be written (No space" in refused(
        "restore in.mp4 -o out.mp4 --overwrite"
    )


def huge_png(name, side):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT") + chunk(b"IEND"))


@pytest.mark.parametrize("side", [12_000, 90_000])
def test_sizes_past_the_limit_are_refused_from_the_header(refused, side):
    pattern("in.mp4")
    huge_png("huge.png", side)
    Path("huge.y4m").write_bytes(
        f"YUV4MPEG2 W{side} H{side} F25:1 C420\nFRAME\n".encode() + bytes(99)
    )
    Path("huge.yuv").write_bytes(bytes(99))
    for arguments in (
        "huge.png",
        "in.mp4 --mask huge.png",
        "huge.y4m",
        f"huge.yuv --size {side}x{side}",
    ):
        assert "past the limit" in refused("restore", arguments)


def test_images_of_two_sizes_and_many_pages(refused):
    Path("in").mkdir()
    assert "holds no images" in refused("restore in")
    Image.new("RGB", (64, 48)).save("in/1.png")
    Image.new("RGB", (60, 48)).save("in/2.png")
    assert "2.png: it is 60x48, but 1.png is 64x48" in refused("restore in")
    page = Image.fromarray(np.zeros((48, 64), np.uint8))
    page.save("in.tif", save_all=True, append_images=[page])
    assert "2 pictures" in refused("restore in.tif")


def test_no_name_or_playlist_reaches_the_network(refused):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n"
        Path("list.m3u8").write_text(playlist)
        Path("list.mp4").write_text(playlist)
        Path("list.mkv").write_text(f"ffconcat version 1.0\nfile {address}\n")
        assert "only local files" in refused("restore", address)
        for name in ("list.m3u8", "list.mp4", "list.mkv"):
            assert name in refused("restore", name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_name_cannot_command_the_terminal(refused):
    assert "\\x1b[2Ja\\n.mp4" in refused("restore", ["\x1b[2Ja\n.mp4"])
