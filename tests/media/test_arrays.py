"""Video and masks in NumPy's and MATLAB's files, as other people's programs write them."""

import json
import struct
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import sparse
from scipy.io import loadmat, savemat

import qvinpaint
from qvinpaint.editor.choices import Choices, Setup
from qvinpaint.editor.session import Session
from qvinpaint.graph.limits import Limits
from qvinpaint.media.options import ReadOptions
from tests.clips import pan, read, write

CLIP = pan(10)  # (10, 48, 64, 3)
MISSING = np.zeros(CLIP.shape[:3], bool)
for number, mask in enumerate(MISSING):
    mask[20:23, 4 * number : 4 * number + 5] = True
DAMAGED = CLIP * ~MISSING[..., None]
QUICK = "--method telea --threads 1"
CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}


@pytest.fixture(scope="module")
def filled():
    return qvinpaint.restore(DAMAGED, MISSING, method="telea")


def laid(video, order):
    """Return (frames, height, width[, 3]) in another order. Without C it is the green channel."""
    if video.ndim == 4 and "C" not in order:
        video = video[..., 1]
    return np.einsum(f"{'THWC'[: video.ndim]}->{order}", video)


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, values in variables.items():
            stored = values.T.astype("u1") if values.dtype == bool else values.T
            dataset = file.create_dataset(name, data=stored, compression="gzip")
            kind = values.dtype.name
            dataset.attrs["MATLAB_class"] = np.bytes_(CLASSES.get(kind, kind))
    with Path(path).open("r+b") as file:
        text = b"MATLAB 7.3 MAT-file, Platform: GLNXA64, HDF5 schema 1.00 ."
        file.write(text.ljust(116) + bytes(8) + b"\x00\x02IM")


def save(name, values):
    if name.endswith("73.mat"):
        save_v73(name, X=values, fps=np.array([[25.0]]))
    elif name.endswith(".mat"):
        savemat(name, {"X": values, "fps": 25, "title": "a pan"}, do_compression=True)
    elif name.endswith(".npz"):
        np.savez_compressed(name, X=values, fps=25)
    else:
        np.save(name, values)


def load(name, variable="X"):
    if h5py.is_hdf5(name):
        with h5py.File(name) as file:
            return file[variable][()].T
    if name.endswith(".mat"):
        return loadmat(name)[variable]
    if name.endswith(".npz"):
        with np.load(name) as archive:
            return archive[variable]
    return np.load(name)


@pytest.mark.parametrize(
    ("name", "order", "dtype", "white"),
    [
        ("d.mat", "HWCT", "f8", 1),
        ("d.mat", "HWTC", "f8", 255),
        ("d.mat", "HWT", "u1", 255),
        ("d.mat", "THWC", "i8", 255),
        ("d73.mat", "HWCT", "u1", 255),
        ("d73.mat", "HWTC", "f4", 1),
        ("d73.mat", "HWT", "f8", 255),
        ("d.npy", "THWC", ">f4", 255),
        ("d.npy", "HWCT", "u2", 65535),
        ("d.npy", "TCHW", "f2", 1),
        ("d.npz", "THW", "f4", 1),
        ("d.npz", "HWTC", "u1", 255),
    ],
)
def test_an_array_comes_back_in_its_own_form(run, filled, name, order, dtype, white):
    clean = CLIP / 255 * white
    if "f" in dtype:  # no value lies on a level
        clean = clean + np.random.default_rng(0).uniform(0, white / 1000, CLIP.shape)
    clean = laid(clean if "f" in dtype else clean.round(), order).astype(dtype)
    missing = laid(np.broadcast_to(MISSING[..., None], CLIP.shape), order)
    save(name, np.where(missing, 0, clean).astype(dtype))
    save(f"m{name}", missing)
    said = run("restore", name, f"--mask m{name}", QUICK).err
    assert f"(--layout {order}), from 0 to {white}\n" in said
    assert "warning" not in said
    output = name.replace(".", ".restored.")
    restored = load(output)
    assert (restored.shape, restored.dtype.name) == (clean.shape, clean.dtype.name)
    assert h5py.is_hdf5(output) == ("73" in name)
    assert_array_equal(restored[~missing], clean[~missing])
    assert_allclose(restored.astype(float) * 255 / white, laid(filled, order), atol=1)


def test_an_array_is_restored_as_the_same_video_is(run):
    write("d.mkv", DAMAGED)
    savemat("damaged.mat", {"X": laid(DAMAGED, "HWCT")})
    np.save("missing.npy", MISSING)
    flags = "--mask missing.npy --method mqrtc --preset paper --max-iter 2 --threads 1"
    run("restore damaged.mat -o restored.mat", flags)
    run("restore d.mkv -o restored.mkv", flags)
    assert_array_equal(load("restored.mat"), laid(read("restored.mkv"), "HWCT"))


def test_nan_needs_no_mask_and_is_joined_with_one(run):
    values = np.where(MISSING[..., None], np.nan, CLIP / 255)
    savemat("d.mat", {"X": laid(values, "HWCT")})
    np.save("clean.npy", CLIP)
    report = qvinpaint.restore_file("d.mat", "a.npy", method="telea", reference="clean.npy")
    assert report["missing_share"] == pytest.approx(MISSING.mean())
    error = np.mean(np.square(load("a.npy") - laid(CLIP, "HWCT") / 255))
    assert report["psnr"] == pytest.approx(-10 * np.log10(error), abs=0.01)
    assert report["psnr"] > 35
    run("restore d.mat --box 0,0,2,2 --dilate 1 --start 3f --end 5f -o b.npy", QUICK)
    missing, part = MISSING[3:6].copy(), np.moveaxis(load("b.npy"), -1, 0)
    missing[:, :3, :3] = True
    assert np.isfinite(part).all()
    assert_array_equal(part[~missing], values[3:6][~missing])
    assert "say what to restore" in run("restore clean.npy", status=2).err
    assert "NaN, which is scored as black" in run("metrics clean.npy d.mat").err


@pytest.mark.parametrize("filler", [-1, 255, 1e9])
def test_what_lies_under_the_mask_does_not_set_the_scale(run, filler):
    missing = np.random.default_rng(0).random(MISSING.shape)[:2] < 0.5
    np.save("m.npy", missing)
    for name, value in ("a", 0), ("b", filler):
        np.save(name, np.where(missing[..., None], value, CLIP[:2] / 255))
    run("restore a.npy b.npy --mask m.npy -o out/", QUICK)
    assert_array_equal(load("out/a.restored.npy"), load("out/b.restored.npy"))


@pytest.mark.parametrize(("black", "white"), [(-1, 1), (-40, 40), (0, 1e6)])
def test_other_scales_are_not_clipped(run, filled, black, white):
    clean = CLIP[:2] / 255 * (white - black) + black
    np.save("d.npy", np.where(MISSING[:2, ..., None], np.nan, clean))
    run("restore d.npy -o r.npy", QUICK)
    errors = (load("r.npy") - black) / (white - black) * 255 - filled[:2]
    assert np.abs(errors[MISSING[:2]]).mean() < 2


def test_a_layout_in_doubt_is_asked_for(run):
    savemat("d.mat", {"X": laid(CLIP[:3], "HWTC")})
    said = run("degrade d.mat --box 0,0,1,1 -o d.mkv", status=1).err
    assert "--layout HWCT for 3 colour frames of 64x48 or --layout HWTC" in said
    run("degrade d.mat --box 0,0,1,1 -o d.mkv --layout hwtc")
    assert_array_equal(read("d.mkv")[:, 1:], CLIP[:3, 1:])
    grey = np.tile(CLIP[:8, ..., 1], (4, 1, 1))  # 32x48 and 48x64 are both usual
    np.save("grey.npy", grey)
    write("grey.mkv", grey)
    assert "in doubt" in run("preview grey.npy", status=1).err
    assert "(--layout THW)" in run("metrics grey.npy grey.mkv").err  # the video settles it
    assert "does not fit" in run("spectrum d.mat --layout CHWT", status=1).err
    assert "a letter for each axis" in run("spectrum d.mat --layout HWW", status=2).err
    np.save("long.npy", np.tile(CLIP[:1], (41, 1, 1, 1)))
    assert "in doubt, and is taken to be THWC" in run("preview long.npy").err


def test_variables_are_named_after_a_colon(run):
    variables = {"clean": CLIP, "Y": DAMAGED, "Omega": ~MISSING}
    save_v73("all.mat", **{k: np.moveaxis(v, 0, -1) for k, v in variables.items()})
    said = run("restore all.mat --mask all.mat", status=1).err
    assert "2 arrays: Y (48x64x3x10 uint8), clean" in said
    assert "as all.mat:Y" in said
    assert "no variable Z, but Omega" in run("preview all.mat:Z", status=1).err
    flags = "all.mat:Y --mask all.mat:Omega --invert-mask --reference all.mat:clean --json"
    assert json.loads(run("restore", flags, QUICK).out)["psnr"] > 35
    assert load("all.restored.mat", "Y").shape == (48, 64, 3, 10)
    assert "over the input" in run("restore", flags, "-o all.mat --overwrite", status=1).err


def test_degrade_and_detect_write_arrays(run):
    write("in.mkv", CLIP)
    run("degrade in.mkv --sample-ratio 0.3 -o d.mat")
    run("degrade in.mkv --sample-ratio 0.3 -o d.npz --mask-out m.npy")
    missing = load("m.npy")
    assert (missing.dtype, round(missing.mean(), 1)) == (bool, 0.7)
    assert_array_equal(load("d.npz", "video"), CLIP * ~missing[..., None])
    assert_array_equal(load("d.mat", "video"), laid(CLIP * ~missing[..., None], "HWCT"))
    assert_array_equal(load("d.mask.mat", "mask"), laid(missing, "HWT"))
    dropped = CLIP / 255
    dropped[4] = 0
    save_v73("dropped.mat", X=laid(dropped, "HWTC"))
    run("detect dropped.mat --find dropped -o found.mat")
    assert load("found.mat", "mask").all(axis=(0, 1)).nonzero()[0].tolist() == [4]
    with h5py.File("found.mat") as file:
        assert file["mask"].attrs["MATLAB_class"] == b"logical"
    assert Path("found.mat").read_bytes()[124:128] == b"\x00\x02IM"


@pytest.mark.parametrize("order", ["HWTC", "HWCT", "HWT", "CTHW", "TCHW"])
@pytest.mark.parametrize("name", ["m.npy", "m.mat"])
def test_a_mask_has_a_layout_of_its_own(run, name, order):
    write("in.mkv", CLIP)
    save(name, laid(np.broadcast_to(MISSING[..., None], CLIP.shape), order) * 1.0)
    assert run("degrade in.mkv -o d.npy --mask", name).err == ""
    assert_array_equal(load("d.mask.npy"), MISSING)


def test_a_sparse_mask_and_a_double_that_matlab_stored_as_bytes(run):
    savemat("d.mat", {"X": CLIP[0]})
    data = bytearray(Path("d.mat").read_bytes())
    assert data[144] == 9  # mxUINT8_CLASS, in the array's flags
    data[144] = 6  # mxDOUBLE_CLASS
    Path("d.mat").write_bytes(data)
    savemat("m.mat", {"Omega": sparse.csc_array(MISSING[0])})
    run("degrade d.mat --mask m.mat")
    assert load("d.damaged.mat").dtype == np.float64
    assert_array_equal(load("d.damaged.mat"), DAMAGED[0])


def test_a_matlab_object_beside_the_video_is_passed_over(run):
    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    savemat("d.mat", {"X": CLIP[0]})
    data = Path("d.mat").read_bytes()
    savemat("inner.mat", {"a": np.uint32([[0xDD000000, 2, 1, 1, 1, 1]]).T})
    # A string is of mxOPAQUE_CLASS, which has no dimensions.
    parts = [element(6, struct.pack("<2I", 17, 0))]
    parts += [element(1, word) for word in (b"title", b"MCOS", b"string")]
    opaque = element(14, b"".join(parts) + Path("inner.mat").read_bytes()[128:])
    Path("d.mat").write_bytes(data[:128] + opaque + data[128:])
    run("degrade d.mat --box 0,0,1,1")
    assert_array_equal(load("d.damaged.mat")[1:], CLIP[0, 1:])


def huge_npz():
    with zipfile.ZipFile("d.npz", "w") as archive:
        with archive.open("X.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (5000, 480, 640, 3)}
            npy.write_array_header_1_0(member, header)
        archive.getinfo("X.npy").file_size = 2**36


def huge_v73():
    save_v73("d.mat")
    with h5py.File("d.mat", "r+") as file:
        file.create_dataset("X", (5000, 3, 640, 480), "f8", chunks=True)


def cut(name):
    save(name, CLIP / 255)
    Path(name).write_bytes(Path(name).read_bytes()[:3000])


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (huge_npz, "d.npz", "unpacks to 37 GB"),
        (huge_v73, "d.mat", "unpacks to 37 GB"),
        (lambda: save("d.mat", np.zeros((480, 640, 9))), "d.mat --max-memory 8M", "--max-memory"),
        (lambda: np.save("d.npy", np.array([[Trap()]])), "d.npy", "holds object"),
        (lambda: np.savez("d.npz", X=np.array([[Trap()]])), "d.npz", "holds object"),
        (lambda: savemat("d.mat", {"s": {"X": CLIP}}), "d.mat", "holds struct"),
        (lambda: save("d.mat", CLIP * 1j), "d.mat", "complex"),
        (lambda: save("d.npy", np.zeros((10, 48, 64, 4))), "d.npy", "1 or 3 channels"),
        (lambda: save("d.npy", MISSING), "d.npy", "as --mask"),
        (lambda: Path("d.mat").write_text("1 2 3\n" * 99), "d.mat", "not a MATLAB file"),
        *[(lambda n=n: cut(n), n, "truncated") for n in ("d.mat", "d73.mat", "d.npy", "d.npz")],
    ],
)
def test_what_is_refused(run, make, flags, cause):
    make()
    assert cause in run("restore --box 0,0,1,1", flags, status=1).err
    assert len(list(Path().iterdir())) == 1


def test_a_plain_npy_is_read_a_frame_at_a_time_past_the_memory_limit(run):
    video = np.tile(CLIP / 255, (2, 1, 1, 1))
    for values in video, np.asfortranarray(laid(video, "HWCT")):
        np.save("d.npy", values)
        assert values.nbytes > 2**20
        run("degrade d.npy --box 0,0,64,1 --max-memory 1M --overwrite")
        rows = np.s_[:, 1:] if values is video else np.s_[1:]
        assert_array_equal(load("d.damaged.npy")[rows], values[rows])


def test_without_h5py_the_extra_is_named(run, monkeypatch):
    save("d73.mat", CLIP)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install '.[matlab]'" in run("preview d73.mat", status=1).err


def test_a_mask_of_what_is_observed_is_named(run):
    observed = np.random.default_rng(0).random(MISSING.shape)[:3] < 0.7
    write("d.mkv", CLIP[:3] * observed[..., None])
    np.save("observed.npy", observed)
    np.save("missing.npy", ~observed)
    command = f"restore d.mkv --overwrite {QUICK} --mask"
    assert "1 or white means observed in it, pass --invert-mask" in run(command, "observed.npy").err
    assert "leave out --invert-mask" in run(command, "missing.npy --invert-mask").err
    assert run(command, "observed.npy --invert-mask").err == run(command, "missing.npy").err == ""


def test_a_logo_on_a_black_opening_is_no_inverted_mask(run):
    video = CLIP.copy()
    video[:4] *= MISSING[0, ..., None]
    write("in.mkv", video)
    Image.fromarray(MISSING[0]).save("logo.png")
    assert run("degrade in.mkv --mask logo.png").err == ""


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("order", ["THWC", "HWCT", "TCHW", "png"])
@pytest.mark.parametrize("share", [0.2, 0.99])
def test_a_pixel_is_missing_if_any_channel_is(run, invert, order, share):
    observed = np.random.default_rng(0).random(CLIP[:2].shape) < share
    marked = observed if invert else ~observed
    write("in.mkv", CLIP[:2])
    if order == "png":
        name, observed = "m.png", observed[[0, 0]]
        Image.fromarray(marked[0] * np.uint8(255)).save(name)
    else:
        np.save(name := "m.npy", laid(marked, order))
    said = run("degrade in.mkv -o d.npy --mask", name, "--invert-mask" if invert else "").err
    assert_array_equal(load("d.mask.npy"), ~observed.all(axis=3))
    values, pixels = observed[0].mean(), observed[0].all(axis=2).mean()
    assert f"{values:.1%} of the values are observed, but only {pixels:.1%} of the pixels" in said


@pytest.mark.parametrize("name", ["m.png", "channels.npy", "objects.npy"])
def test_coloured_strokes_and_objects_are_joined_before_they_are_inverted(run, name):
    strokes = np.zeros((48, 64, 3), np.uint8)
    strokes[5:30, 5:30, 0] = strokes[20:40, 20:50, 1] = strokes[:, 60, 2] = 255
    write("in.mkv", CLIP[:2])
    Image.fromarray(strokes).save("m.png")
    np.save("channels.npy", strokes)
    np.save("objects.npy", laid(np.stack([strokes > 0] * 2), "TCHW"))
    assert "channels differ" not in run("degrade in.mkv -o d.npy --invert-mask --mask", name).err
    assert_array_equal(load("d.mask.npy")[1], ~strokes.any(axis=2))


def test_a_hole_in_one_channel_of_a_mask_of_what_is_observed(run):
    observed = np.ones((48, 64, 3))
    observed[5:15, 5:15, 0] = observed[30:35, 30:35] = 0
    write("in.mkv", CLIP[:2])
    savemat("m.mat", {"Omega": observed})
    assert "channels differ" in run("degrade in.mkv -o d.npy --invert-mask --mask m.mat").err
    assert_array_equal(load("d.mask.npy")[1], ~observed.all(axis=2))


def test_the_editor_shows_an_array_and_passes_its_layout_on(run):
    savemat("d.mat", {"X": laid(CLIP[:3], "HWTC") / 255, "Y": CLIP})
    reading, limits = ReadOptions(layout="HWTC"), Limits.parse(1)
    setup = Setup(Path("d.mat:X"), Path("d.marks.json"), Path("out.mat"), reading, limits)
    with Session(setup) as session:
        assert (session.facts()["size"], len(session.reader.times)) == ((64, 48), 3)
    assert "--layout HWTC" in Choices(setup, "out.mat").command()
