"""Find a SAM 2.1 model in a folder, or download it from the Hugging Face hub."""

import logging
from functools import partial
from pathlib import Path

import huggingface_hub as hub
from huggingface_hub.utils import validate_repo_id
from tqdm import tqdm

from ....errors import FileError
from ....text import size_text

log = logging.getLogger(__name__)

CONFIG, WEIGHTS = FILES = "config.json", "model.safetensors"


def _download(name: str) -> Path:
    size = hub.get_hf_file_metadata(hub.hf_hub_url(name, WEIGHTS)).size
    log.info("downloading %s (%s) into %s", name, size_text(size or 0), hub.constants.HF_HUB_CACHE)
    # On a terminal alone, and under the line of any bar of the job's.
    bar = partial(tqdm, position=1, leave=False, disable=None)
    paths = [hub.hf_hub_download(name, file, tqdm_class=bar) for file in FILES]
    return Path(paths[0]).parent


def folder_of(name: str) -> Path:
    """Return the folder with a model's `FILES`. One that is on the hub is downloaded once."""
    if (folder := Path(name).expanduser()).is_dir():
        if lacking := [file for file in FILES if not (folder / file).is_file()]:
            remedy = f"Put the {CONFIG} and the {WEIGHTS} of a SAM 2.1 model in it"
            raise FileError(folder, f"it has no {' and no '.join(lacking)}", remedy)
        return folder
    try:
        validate_repo_id(name)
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
