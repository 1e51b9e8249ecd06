"""The parts of SAM 2.1, each as one step from NumPy's arrays to NumPy's arrays.

Transformers' own session keeps every frame's results, and takes only whole frames. So the memories
are kept by the caller.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch

MEAN, DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32) * 255
INSIDE, NO_POINT, CORNERS = 1, -1, (2, 3)  # what a point of a prompt is


class Features(NamedTuple):
    fine: list[torch.Tensor]  # (1, channels, side / 4, side / 4), and at an eighth
    coarse: torch.Tensor  # (cells, 1, channels)
    places: torch.Tensor  # of those cells


class Guess(NamedTuple):
    odds: np.ndarray  # log odds, at a quarter of the network's side
    quality: float  # the overlap with the truth that the network expects
    presence: float  # the log odds that the object shows at all
    pointer: np.ndarray  # what the object is like, in one vector


Memory = tuple[np.ndarray, np.ndarray]  # of an object in one picture: its cells, and its pointer


class Network:
    """`model` is a `Sam2VideoModel`. Coordinates are shares of a picture's width and height."""

    def __init__(self, model: Any) -> None:
        self._model, self.side = model.eval().requires_grad_(False), model.config.image_size
        self._grid = model.get_image_wide_positional_embeddings()
        cells = torch.Size((1, model.mem_dim, *self._grid.shape[2:]))
        places = model.memory_encoder.position_encoding(cells, model.device, model.dtype)
        self._memory_places = places.flatten(2).permute(2, 0, 1)

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array).to(self._model.device, self._model.dtype)

    def _as_image(self, cells: torch.Tensor) -> torch.Tensor:
        return cells.reshape(*self._grid.shape[2:], -1).permute(2, 0, 1)[None]

    def encode(self, rgb: np.ndarray) -> Features:
        how = cv2.INTER_AREA if min(rgb.shape[:2]) > self.side else cv2.INTER_CUBIC
        pixels = (cv2.resize(rgb, (self.side,) * 2, interpolation=how) - MEAN) / DEVIATION
        found = self._model.get_image_features(self._tensor(pixels).permute(2, 0, 1)[None])
        *fine, coarse = found.fpn_hidden_states
        sizes = self._model.backbone_feature_sizes
        fine = [x.permute(1, 2, 0).view(1, -1, *size) for x, size in zip(fine, sizes, strict=False)]
        return Features(fine, coarse, found.fpn_position_encoding[-1])

    def _decode(
        self, features: Features, cells: torch.Tensor, points: np.ndarray, labels: Sequence[int]
    ) -> list[Guess]:
        model = self._model
        sparse, dense = model.prompt_encoder(
            input_points=self._tensor(points * self.side)[None, None],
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
            high_resolution_features=features.fine,
        )
        parts = odds, qualities, model.object_pointer_proj(tokens)
        return [
            Guess(own, float(quality), float(presence), pointer)
            for own, quality, pointer in zip(
                *(x[0, 0].float().cpu().numpy() for x in parts), strict=True
            )
        ]

    def at_point(self, features: Features, point: np.ndarray) -> list[Guess]:
        """Return three things that a click may mean, such as a sleeve, a coat and a person."""
        cells = features.coarse + self._model.no_memory_embedding
        return self._decode(features, cells, point[None], [INSIDE])

    def in_box(self, features: Features, corners: np.ndarray) -> Guess:
        cells = features.coarse + self._model.no_memory_embedding
        return self._decode(features, cells, corners, CORNERS)[0]

    def recall(self, features: Features, anchor: Memory, recent: Sequence[Memory]) -> list[Guess]:
        """Find the object that was pointed out as the `anchor`. The last of `recent` is nearest."""
        model, memories = self._model, [anchor, *reversed(recent)]
        # The first of these encodings is of the last picture, and the last is of a prompted one.
        ages = model.memory_temporal_positional_encoding
        cells = [self._tensor(own)[:, None] for own, _ in memories]
        places = [self._memory_places + ages[age - 1] for age in range(len(memories))]
        pointers = self._tensor(np.array([pointer for _, pointer in memories]))
        times = np.array([len(memories), *range(1, len(memories))])[:, None]
        half = model.hidden_dim // 2
        angles = times / (model.config.max_object_pointers_in_encoder - 1)
        angles = angles / 10000 ** (np.arange(half) // 2 * 2 / half)
        waves = self._tensor(np.hstack([np.sin(angles), np.cos(angles)]))
        cells.append(pointers.view(-1, 1, model.mem_dim))
        encoded = model.temporal_positional_encoding_projection_layer(waves)
        places.append(encoded.repeat_interleave(model.hidden_dim // model.mem_dim, 0)[:, None])
        read = model.memory_attention(
            features.coarse, torch.cat(cells), features.places, torch.cat(places), len(cells[-1])
        )
        return self._decode(features, read, np.zeros((1, 2)), [NO_POINT])

    def remember(self, features: Features, odds: np.ndarray, pointer: np.ndarray) -> Memory:
        config = self._model.config
        shares = self._tensor(cv2.resize(odds, (self.side,) * 2)).sigmoid()[None, None]
        cells, _ = self._model.memory_encoder(
            self._as_image(features.coarse),
            shares * config.sigmoid_scale_for_mem_enc + config.sigmoid_bias_for_mem_enc,
        )
        return cells[0].flatten(1).T.half().cpu().numpy(), pointer
