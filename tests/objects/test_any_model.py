"""What holds for any weights, and so needs no download."""

import json
import shutil
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qvinpaint.detection.objects import ways
from qvinpaint.detection.objects.choice import FollowerChoice
from qvinpaint.detection.objects.model import loading
from qvinpaint.detection.objects.model.network import DEVIATION, MEAN, RECENT, SIDE, Guess, Network
from tests.clips import read, write
from tests.detection.test_following import box_of, crossing

pytestmark = pytest.mark.slow


def test_the_steps_give_what_transformers_own_session_does(tiny_model):
    import torch
    from transformers import Sam2VideoInferenceSession

    from qvinpaint.detection.objects.model.steps import Steps, read_model

    model, corners, side = read_model(tiny_model), np.array([[0.1, 0.2], [0.4, 0.8]]), SIDE
    network = Network(steps := Steps(model), 0)
    clip = np.array([cv2.resize(frame, (side, side)) for frame in crossing(4)[0]])
    pixels = torch.tensor((clip - MEAN) / DEVIATION).permute(0, 3, 1, 2)
    session = Sam2VideoInferenceSession(dtype=torch.float32)
    prompt = {"point_coords": torch.tensor(corners * side).float()[None, None]}
    prompt["point_labels"] = torch.tensor([[[2, 3]]])
    session.add_point_inputs(session.obj_id_to_idx(1), 0, prompt)
    session.obj_with_new_inputs, memories = [1], []
    for frame, theirs in zip(clip, pixels, strict=True):
        expected, features = model(session, frame=theirs).pred_masks[0, 0], network.encode(frame)
        if memories:
            cells, pointers = map(np.array, zip(memories[0], *memories[:0:-1], strict=True))
            odds, qualities, found, _ = steps("recall", *features, cells, pointers)
            guesses = map(Guess, odds, qualities, qualities, found)
            if len(memories) == RECENT + 1:
                guesses = network.recall(features, memories[0], memories[1:])
            guess = max(guesses, key=lambda guess: guess.quality)
        else:
            guess = network.in_box(features, corners)
        assert_allclose(guess.odds, expected, atol=0.003 * float(expected.std()))
        odds = guess.odds if memories else 1e9 * guess.odds
        memories.append(network.remember(features, odds, guess.pointer))


def recalled(network):
    features = network.encode(crossing(1)[0][0])
    guess = network.in_box(features, np.array([[0.1, 0.2], [0.4, 0.8]]))
    memory = network.remember(features, guess.odds, guess.pointer)
    clicked = network.at_point(features, np.array([0.2, 0.5]))
    return np.ravel([guess.odds for guess in (*clicked, *network.recall(features, memory, []))])


def test_bfloat16_and_the_conversion_give_about_the_same(tiny_model, monkeypatch):
    import torch

    from qvinpaint.detection.objects.model.steps import precision

    found = [recalled(loading.load(FollowerChoice(model=str(tiny_model)), 1).network)]
    for has_it in False, True:
        monkeypatch.setattr(torch.cpu, "get_capabilities", lambda x=has_it: {"amx_bf16": x})
        assert precision(torch.device("cpu")) == (torch.bfloat16 if has_it else torch.float32)
        found.append(recalled(loading.in_torch(tiny_model, None, 1)))
    assert 0.95 < np.corrcoef(found)[1, 0] < 1
    assert 0.95 < np.corrcoef(found)[1, 2] < 1


def test_a_model_that_cannot_be_converted_runs_in_torch(run, tiny_model, monkeypatch):
    write("in.mkv", crossing(3)[0])
    config = Path(shutil.copytree(tiny_model, "own"), "config.json")
    config.write_text(config.read_text() + "\n")
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    said = run("detect in.mkv --follow 20,20,40,40 --model own -o m.mkv")
    assert "so it runs slowly, in torch" in " ".join(said.err.split())
    assert read("m.mkv", "gray").any()


def test_a_stopped_run_goes_on_with_the_same_model_alone(run, tiny_model, looks, monkeypatch):
    monkeypatch.setattr(ways, "MODEL_LEG", 8)
    clip, truth = crossing(20)
    write("in.mkv", clip)
    command = f"detect in.mkv --follow {box_of(truth, 3)} --json --overwrite --model"
    (way,) = json.loads(run(command, [tiny_model], "-o whole.mkv").out)["followed"]
    assert (way["follower"], way["first_frame"], way["last_frame"]) == ("model", 0, 19)
    total, taken = len(looks), []
    for model, said in (tiny_model, "resuming"), (shutil.copytree(tiny_model, "other"), "redone"):
        looks.limit = len(looks) + total - 1
        run(command, [tiny_model], "-o again.mkv", status=130, keeps_checkpoint=True)
        looks.clear()
        looks.limit = None
        assert said in run(command, [model], "-o again.mkv").err
        assert_array_equal(read("again.mkv", "gray"), read("whole.mkv", "gray"))
        taken.append(len(looks))
    assert taken[0] < total / 2 < total == taken[1]


def test_a_model_that_cannot_be_used_is_explained(run, tiny_model, monkeypatch):
    import huggingface_hub

    def refused(flags, status=1):
        return " ".join(run("detect in.mkv --follow 20,20,40,40", flags, status=status).err.split())

    def unreachable(*arguments):
        raise ConnectionError

    write("in.mkv", crossing(2)[0])
    monkeypatch.setattr(huggingface_hub, "get_hf_file_metadata", unreachable)
    said = refused("--model some/model")
    assert "some/model/resolve/main/model.safetensors in a folder and give that as --model" in said
    assert "it is no folder" in refused("--model /no/such/folder")
    weights = Path(shutil.copytree(tiny_model, "own"), "model.safetensors")
    assert "--device abacus: torch cannot use it" in refused("--model own --device abacus", 2)
    weights.write_bytes(weights.read_bytes()[:5000])
    assert "own: the model cannot be read" in refused("--model own")
    weights.rename("own/pytorch_model.bin")
    assert "own: it has no model.safetensors" in refused("--model own")
