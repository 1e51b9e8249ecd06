"""Fetch a SAM 2.1 model, and set it up for the machine."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import huggingface_hub as hub
import torch
from transformers import Sam2VideoConfig, Sam2VideoModel
from transformers.utils import logging as their_logging

from ....errors import FileError, UsageError
from ....text import size_text
from .network import Network

log = logging.getLogger(__name__)

CONFIG, WEIGHTS = FILES = "config.json", "model.safetensors"
# The model was trained at 1024 pixels a side, which takes six times as long. At this side, the
# windows of its attention tile the picture with no padding.
SIDE = 448


@contextmanager
def _hushed() -> Iterator[None]:
    """Hold back Transformers' own notes and bars. Its settings are of the whole process."""
    level, has_bars = their_logging.get_verbosity(), their_logging.is_progress_bar_enabled()
    their_logging.set_verbosity_error()
    their_logging.disable_progress_bar()
    try:
        yield
    finally:
        their_logging.set_verbosity(level)
        if has_bars:
            their_logging.enable_progress_bar()


def _download(name: str) -> Path:
    size = hub.get_hf_file_metadata(hub.hf_hub_url(name, WEIGHTS)).size
    log.info("downloading %s (%s) into %s", name, size_text(size or 0), hub.constants.HF_HUB_CACHE)
    with _hushed():
        hub.hf_hub_download(name, CONFIG)
        if sys.stderr.isatty():
            their_logging.enable_progress_bar()
        return Path(hub.hf_hub_download(name, WEIGHTS)).parent


def folder_of(name: str) -> Path:
    """Return the folder with a model's `FILES`. One that is on the hub is downloaded once."""
    if (folder := Path(name).expanduser()).is_dir():
        if lacking := [file for file in FILES if not (folder / file).is_file()]:
            remedy = f"Put the {CONFIG} and the {WEIGHTS} of a SAM 2.1 model in it"
            raise FileError(folder, f"it has no {' and no '.join(lacking)}", remedy)
        return folder
    try:
        hub.utils.validate_repo_id(name)
    except ValueError:
        cause = "it is no folder, and no name of a model on the Hugging Face hub"
        raise FileError(name, cause, "Give --model one of those") from None
    copies = [hub.try_to_load_from_cache(name, file) for file in FILES]
    if all(isinstance(copy, str) for copy in copies):
        return Path(str(copies[0])).parent
    try:
        return _download(name)
    except Exception as error:  # the hub's client passes on those of several libraries
        addresses = " and ".join(hub.hf_hub_url(name, file) for file in FILES)
        raise FileError(
            name,
            f"there is no such folder, and the model cannot be downloaded ({type(error).__name__})",
            f"Save {addresses} in a folder and give that as --model, or pass --follower motion",
        ) from error


def _device(name: str | None) -> torch.device:
    if name is None:
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    try:
        (probe := torch.zeros(1, device=name)).cpu()
        return probe.device
    except (RuntimeError, AssertionError, ImportError):
        remedy = "give cpu, or a GPU that it has, such as cuda, cuda:1 or mps"
        raise UsageError(f"--device {name}: torch cannot use it; {remedy}") from None


def _precision(device: torch.device) -> torch.dtype:
    """bfloat16 is quicker on a processor that has it, and far slower on any other."""
    abilities = torch.cpu.get_capabilities() if device.type == "cpu" else {}
    has_it = any(abilities.get(name) for name in ("amx_bf16", "avx512_bf16"))
    return torch.bfloat16 if has_it else torch.float32


def load(folder: Path, device_name: str | None, threads: int) -> Network:
    device, remedy = _device(device_name), "Give a SAM 2.1 video model, in Transformers' format"
    torch.set_num_threads(threads)
    try:
        with _hushed():
            config = Sam2VideoConfig.from_pretrained(folder)
            config.image_size = config.prompt_encoder_config.image_size = SIDE
            config.vision_config.backbone_feature_sizes = [[SIDE // n] * 2 for n in (4, 8, 16)]
            config.memory_attention_rope_feat_sizes = [SIDE // 16] * 2
            model, report = Sam2VideoModel.from_pretrained(
                folder, config=config, use_safetensors=True, output_loading_info=True
            )
    except Exception as error:  # a damaged file raises one of many kinds
        cause = f"the model cannot be read ({type(error).__name__})"
        raise FileError(folder, cause, remedy) from error
    if lacking := report["missing_keys"]:
        raise FileError(folder, f"the model lacks {len(lacking)} of SAM 2.1's weights", remedy)
    return Network(model.to(device, _precision(device)))
