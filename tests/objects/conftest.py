"""These need the extra `objects`, and are run by `make test-objects`."""

from functools import partial

import pytest

from qvinpaint.detection.objects.choice import DEFAULT_MODEL, VARIABLE, has_extra
from qvinpaint.errors import FileError


@pytest.fixture(autouse=True)
def with_the_extra(monkeypatch, tmp_path_factory):
    """Models are converted anew in each session, and not into the user's cache."""
    import huggingface_hub as hub

    monkeypatch.delenv(VARIABLE)
    own = partial(hub.cached_assets_path, assets_dir=tmp_path_factory.getbasetemp() / "assets")
    monkeypatch.setattr(hub, "cached_assets_path", own)


def pytest_runtest_setup(item):
    if not has_extra():
        pytest.skip("the extra `objects` is not installed")


@pytest.fixture(scope="session")
def real_model():
    from qvinpaint.detection.objects.model import fetching

    try:
        return fetching.folder_of(DEFAULT_MODEL)
    except FileError as error:
        pytest.skip(f"the hub does not serve the model: {error}")


@pytest.fixture(scope="session")
def tiny_model(tmp_path_factory):
    """The folder of a small model with random weights, which always sees something."""
    import torch
    from transformers import Sam2VideoConfig, Sam2VideoModel

    widths = [8, 16, 32, 64]
    backbone = {"hidden_size": 8, "embed_dim_per_stage": widths, "blocks_per_stage": [1, 1, 2, 1]}
    backbone |= {"model_type": "sam2_hiera_det_model", "global_attention_blocks": [3]}
    config = Sam2VideoConfig(
        vision_config={"backbone_config": backbone, "backbone_channel_list": widths[::-1]},
        memory_attention_num_layers=1,
        memory_attention_feed_forward_hidden_size=32,
        memory_fuser_num_layers=1,
        initializer_range=0.08,
    )
    torch.manual_seed(0)
    model = Sam2VideoModel(config).requires_grad_(False)
    model.memory_temporal_positional_encoding.normal_()
    model.mask_decoder.pred_obj_score_head.proj_out.bias.fill_(20)
    model.save_pretrained(folder := tmp_path_factory.mktemp("model"))
    return folder


@pytest.fixture
def looks(monkeypatch):
    """Lists each pass of the image encoder, and stops the run at the one numbered `limit`."""
    from qvinpaint.detection.objects.model.network import Network

    class Looks(list):
        limit = None

    seen, real = Looks(), Network.encode

    def encode(self, rgb):
        if len(seen) == seen.limit:
            raise KeyboardInterrupt
        seen.append(rgb.shape)
        return real(self, rgb)

    monkeypatch.setattr(Network, "encode", encode)
    return seen
