"""Set a model up for the machine: in torch on a GPU, and converted for ONNX Runtime on a CPU.

Converted, it runs two to three times as fast, and saves the five seconds of importing Transformers.
"""

import hashlib
import logging
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from .... import threads
from ....errors import UsageError
from ..choice import DEFAULT_MODEL, FollowerChoice
from .network import RECENT, SIDE, Network

log = logging.getLogger(__name__)

STEPS = "encode", "at_point", "in_box", "recall", "remember"
CONVERSION = 1  # raise it when a step changes, so that models are converted anew
TORCH_BYTES, ONNX_BYTES = 900 << 20, 450 << 20


class LoadedModel(NamedTuple):
    network: Network
    name: str
    checksum: str  # of its weights


def _device(name: str | None) -> Any:
    """Return torch's device, or None for the CPU."""
    if name == "cpu" or (name is None and version("torch").endswith("+cpu")):
        return None
    import torch

    if name is None:
        return torch.accelerator.current_accelerator(check_available=True)
    try:
        (probe := torch.zeros(1, device=name)).cpu()
    except (RuntimeError, AssertionError, ImportError):
        remedy = "give cpu, or a GPU that it has, such as cuda, cuda:1 or mps"
        raise UsageError(f"--device {name}: torch cannot use it; {remedy}") from None
    return None if probe.device.type == "cpu" else probe.device


def in_torch(folder: Path, device: Any, thread_count: int) -> Network:
    import torch

    from .steps import Steps, precision, read_model

    torch.set_num_threads(thread_count)
    device = device or torch.device("cpu")
    return Network(Steps(read_model(folder).to(device, precision(device))), TORCH_BYTES)


def _in_onnx_runtime(folder: Path, thread_count: int) -> Network:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = thread_count
    # Between the steps, the cores are needed for the flow.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    providers = ["CPUExecutionProvider"]
    sessions = {
        step: onnxruntime.InferenceSession(folder / f"{step}.onnx", options, providers)
        for step in STEPS
    }

    def run(step: str, *arrays: Any) -> Any:
        threads.check_cancelled()
        names = [given.name for given in sessions[step].get_inputs()]
        return sessions[step].run(None, dict(zip(names, arrays, strict=True)))

    return Network(run, ONNX_BYTES)


def _convert(model: Path, folder: Path) -> None:
    """Fill the `folder` whole, or not at all."""
    draft = folder.with_suffix(".part")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    command = [sys.executable, "-P", "-m", f"{__package__}.conversion", str(model), str(draft)]
    with (
        (draft / "log.txt").open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output) as process,
    ):
        try:
            while process.returncode is None:
                threads.check_cancelled()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        finally:
            process.kill()
    if process.returncode:
        raise RuntimeError(f"see {output.name}")
    shutil.rmtree(folder, ignore_errors=True)
    draft.rename(folder)


def converted(model: Path, checksum: str, thread_count: int) -> Network:
    """The conversion is kept beside the hub's cache. A damaged one is made anew."""
    from huggingface_hub import cached_assets_path

    from .fetching import CONFIG

    facts = checksum, (model / CONFIG).read_bytes(), SIDE, RECENT, CONVERSION
    folder = cached_assets_path("qvinpaint") / hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    with filelock.FileLock(folder.with_suffix(".lock")):
        with suppress(Exception):  # ONNX Runtime's errors have no base of their own
            return _in_onnx_runtime(folder, thread_count)
        log.info("converting the model for the CPU, once; this takes about a minute")
        _convert(model, folder)
    return _in_onnx_runtime(folder, thread_count)


def load(choice: FollowerChoice, thread_count: int) -> LoadedModel:
    from .fetching import WEIGHTS, folder_of

    name, device = choice.model or DEFAULT_MODEL, _device(choice.device)
    folder = folder_of(name)
    with (folder / WEIGHTS).open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    if device:
        return LoadedModel(in_torch(folder, device, thread_count), name, checksum)
    try:
        network = converted(folder, checksum, thread_count)
    except (OSError, RuntimeError) as error:
        network = in_torch(folder, None, thread_count)  # which explains a fault of the model's own
        log.warning("the model cannot be converted (%s), so it runs slowly, in torch", error)
    return LoadedModel(network, name, checksum)
