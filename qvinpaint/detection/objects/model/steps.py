"""SAM 2.1 in torch, as a few steps from tensors to tensors.

Transformers' own session keeps every frame's results, and takes only whole frames. So the steps
keep nothing, and the caller keeps the memories.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from transformers import Sam2VideoConfig, Sam2VideoModel
from transformers.utils import logging as their_logging

from ....errors import FileError
from .network import SIDE

INSIDE, NO_POINT, CORNERS = [1], [-1], [2, 3]  # what the points of a prompt are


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


def read_model(folder: Path) -> Any:
    """Return the `Sam2VideoModel` in a `folder`, set for pictures of our `SIDE`."""
    remedy = "Give a SAM 2.1 video model, in Transformers' format"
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
    return model.eval().requires_grad_(False)


def precision(device: torch.device) -> torch.dtype:
    """bfloat16 is quicker on a processor that has it, and far slower on any other."""
    abilities = torch.cpu.get_capabilities() if device.type == "cpu" else {}
    has_it = any(abilities.get(name) for name in ("amx_bf16", "avx512_bf16"))
    return torch.bfloat16 if has_it else torch.float32


class Steps:
    """A picture's features are `fine`, `middle` and `coarse`: 4, 8 and 16 pixels to a cell."""

    def __init__(self, model: Any) -> None:
        self.model, self._grid = model, model.get_image_wide_positional_embeddings()

        def places(encoding: Any, channels: int) -> Tensor:
            shape = torch.Size((1, channels, *self._grid.shape[2:]))
            return encoding(shape, model.device, model.dtype).flatten(2).permute(2, 0, 1)

        self._places = places(model.vision_encoder.neck.position_encoding, model.hidden_dim)
        self._memory_places = places(model.memory_encoder.position_encoding, model.mem_dim)

    def __call__(self, step: str, *arrays: np.ndarray) -> Sequence[np.ndarray]:
        tensors = (torch.tensor(x).to(self.model.device, self.model.dtype) for x in arrays)
        return [result.float().cpu().numpy() for result in getattr(self, step)(*tensors)]

    def _as_image(self, cells: Tensor) -> Tensor:
        return cells.reshape(*self._grid.shape[2:], -1).permute(2, 0, 1)[None]

    def encode(self, pixels: Tensor) -> tuple[Tensor, ...]:
        found = self.model.get_image_features(pixels.permute(2, 0, 1)[None])
        *finer, coarse = found.fpn_hidden_states
        sizes = self.model.backbone_feature_sizes[:2]
        pairs = zip(finer, sizes, strict=True)
        return *(cells.permute(1, 2, 0).reshape(1, -1, *size) for cells, size in pairs), coarse

    def _decode(
        self, finer: list[Tensor], cells: Tensor, points: Tensor, labels: list[int]
    ) -> tuple[Tensor, ...]:
        model = self.model
        sparse, dense = model.prompt_encoder(
            input_points=(points * SIDE)[None, None],
            input_labels=torch.tensor([[labels]], device=model.device),
            input_boxes=None,
            input_masks=None,
        )
        odds, qualities, tokens, presence = model.mask_decoder(
            image_embeddings=self._as_image(cells),
            image_positional_embeddings=self._grid,
            sparse_prompt_embeddings=sparse,
            dense_prompt_embeddings=dense,
            multimask_output=len(labels) == 1,
            high_resolution_features=finer,
        )
        return odds[0, 0], qualities[0, 0], model.object_pointer_proj(tokens)[0, 0], presence[0, 0]

    def at_point(
        self, fine: Tensor, middle: Tensor, coarse: Tensor, point: Tensor
    ) -> tuple[Tensor, ...]:
        cells = coarse + self.model.no_memory_embedding
        return self._decode([fine, middle], cells, point[None], INSIDE)

    def in_box(
        self, fine: Tensor, middle: Tensor, coarse: Tensor, corners: Tensor
    ) -> tuple[Tensor, ...]:
        cells = coarse + self.model.no_memory_embedding
        return self._decode([fine, middle], cells, corners, CORNERS)

    def recall(
        self, fine: Tensor, middle: Tensor, coarse: Tensor, cells: Tensor, pointers: Tensor
    ) -> tuple[Tensor, ...]:
        """The first of the memories is of the prompted picture. The others go back in time."""
        model, count = self.model, len(pointers)
        # The first of these encodings is of the last picture, and the last is of a prompted one.
        ages = model.memory_temporal_positional_encoding
        places = [self._memory_places + ages[age - 1] for age in range(count)]
        times, half = np.array([count, *range(1, count)])[:, None], model.hidden_dim // 2
        angles = times / (model.config.max_object_pointers_in_encoder - 1)
        angles = angles / 10000 ** (np.arange(half) // 2 * 2 / half)
        waves = coarse.new_tensor(np.hstack([np.sin(angles), np.cos(angles)]))
        encoded = model.temporal_positional_encoding_projection_layer(waves)
        places.append(encoded.repeat_interleave(model.hidden_dim // model.mem_dim, 0)[:, None])
        memories = torch.cat([part.reshape(-1, 1, model.mem_dim) for part in (cells, pointers)])
        read = model.memory_attention(
            coarse, memories, self._places, torch.cat(places), len(places[-1])
        )
        return self._decode([fine, middle], read, coarse.new_zeros((1, 2)), NO_POINT)

    def remember(self, coarse: Tensor, odds: Tensor) -> tuple[Tensor, ...]:
        config = self.model.config
        shares = odds.sigmoid()[None, None] * config.sigmoid_scale_for_mem_enc
        cells, _ = self.model.memory_encoder(
            self._as_image(coarse), shares + config.sigmoid_bias_for_mem_enc
        )
        return (cells[0].flatten(1).T,)
