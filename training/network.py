"""The overlay and film networks: small U-Nets (Ronneberger, Fischer and Brox, 2015)."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

LUMA = 0.299, 0.587, 0.114
DETAIL = 24  # levels
BAND = 8  # rows at half size

Pair = int | tuple[int, int]  # for both sides, or down and across


def layer(
    inputs: int, outputs: int, size: Pair = 3, stride: Pair = 1, dilation: Pair = 1
) -> nn.Module:
    spare = np.subtract(size, stride) * np.ones(2, int)
    padding = (np.multiply(dilation, (spare + 1) // 2)).tolist()
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs, momentum=0.02), nn.ReLU(inplace=True))


def _doubled(features: torch.Tensor) -> torch.Tensor:
    return functional.interpolate(features, scale_factor=2)


def _features(levels: torch.Tensor) -> torch.Tensor:
    """Return the colours, the luma's detail, how far that lasts, and how much the luma changes.

    Detail is squashed, so that faint strokes look much as plain ones do.
    """
    colours, others = levels[:, :3], levels[:, 3:]
    luma = sum(share * colours[:, n : n + 1] for n, share in enumerate(LUMA))
    lumas = torch.cat([luma, others], dim=1)
    smooth = functional.avg_pool2d(
        functional.avg_pool2d(lumas, 2), 5, 1, 2, count_include_pad=False
    )
    detail = torch.tanh((lumas - _doubled(smooth)) / DETAIL)
    own, changes = detail[:, :1], (others - luma).abs().sqrt() / 5
    return torch.cat([colours / 80 - 1.6, 1.5 * own, 2 * own * detail[:, 1:], changes - 0.5], dim=1)


class UNet(nn.Module):
    """It works on 16 features at half size, which its `stem` makes. Sides are multiples of 16."""

    def __init__(self, *stem: nn.Module) -> None:
        super().__init__()
        self.down2 = nn.Sequential(*stem)
        self.down4 = nn.Sequential(layer(16, 32, 3, 2), layer(32, 32))
        self.down8 = nn.Sequential(layer(32, 64, 3, 2), layer(64, 64))
        self.down16 = layer(64, 96, 3, 2)
        self.context = nn.Sequential(layer(96, 96), layer(96, 96, dilation=2))
        self.from16, self.up8 = layer(96, 64, 1), layer(64, 64)
        self.from8, self.up4 = layer(64, 32, 1), layer(32, 32)
        self.from4, self.up2 = layer(32, 16, 1), layer(16, 16)

    def widened(self, half: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return `half` with what lies far around added, and the features at an eighth."""
        quarter = self.down4(half)
        eighth = self.down8(quarter)
        sixteenth = self.down16(eighth)
        sixteenth = sixteenth + self.context(sixteenth)
        eighth = self.up8(eighth + _doubled(self.from16(sixteenth)))
        quarter = self.up4(quarter + _doubled(self.from8(eighth)))
        return half + _doubled(self.from4(quarter)), eighth


class OverlayNetwork(UNet):
    """It takes levels (batch, 5, height, width): RGB, and the luma before and after.

    It gives logits: of strokes, and of strokes or plates, for each pixel; and of text for each
    8×8 pixels.
    """

    def __init__(self) -> None:
        super().__init__(layer(8, 16, 4, 2), layer(16, 16))
        self.fine, self.coarse = nn.Conv2d(16, 8, 3, padding=1), nn.Conv2d(64, 1, 1)
        nn.init.constant_(self.fine.bias, -3)  # few pixels are of an overlay

    def forward(self, levels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        half = self.down2(_features(levels).contiguous(memory_format=torch.channels_last))
        half, eighth = self.widened(half)
        return functional.pixel_shuffle(self.fine(self.up2(half)), 2), self.coarse(eighth)


def _film_features(levels: torch.Tensor) -> torch.Tensor:
    """Return the picture, and how it differs from the others and from the range of the nearest."""
    own, others, colour, their_colour, is_end = levels.split([1, 6, 2, 2, 1], dim=1)
    changes = own - others
    a, b = changes[:, :1], changes[:, 1:2]
    beyond = torch.minimum(a, b).relu() - (-torch.maximum(a, b)).relu()
    smooth = functional.avg_pool2d(functional.avg_pool2d(own, 2), 5, 1, 2, count_include_pad=False)
    tints = 2 * (colour - their_colour)
    differences = torch.cat([changes, beyond, own - _doubled(smooth), tints], dim=1)
    squashed = 3 * differences / (differences.abs() + DETAIL)
    return torch.cat([squashed, own / 64 - 2, colour / 20 - 6.4, is_end / 255], dim=1)


class FilmNetwork(UNet):
    """It takes the planes of `film.network.planes_of`, and gives each kind's log odds."""

    def __init__(self) -> None:
        super().__init__(layer(14, 32, 2, 2), layer(32, 16))
        # A scratch is faint but long, so it is also sought in bands of 16 rows.
        self.bands = nn.Sequential(
            layer(16, 32, (BAND, 3), (BAND, 1)),
            layer(32, 32, (5, 3)),
            layer(32, 16, (5, 3), dilation=(2, 1)),
        )
        self.fine = nn.Conv2d(16, 16, 3, padding=1)
        nn.init.constant_(self.fine.bias, -5)  # few pixels are damaged

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        half = self.down2(_film_features(levels).contiguous(memory_format=torch.channels_last))
        lines = functional.interpolate(self.bands(half), scale_factor=(BAND, 1))
        return functional.pixel_shuffle(self.fine(self.up2(self.widened(half)[0] + lines)), 2)
