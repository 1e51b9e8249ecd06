"""The overlay network: a small U-Net (Ronneberger, Fischer and Brox, 2015)."""

import torch
from torch import nn
from torch.nn import functional

LUMA = 0.299, 0.587, 0.114
DETAIL = 24  # levels


def layer(
    inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1
) -> nn.Module:
    padding = dilation * ((size - 1) // 2)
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


class OverlayNetwork(nn.Module):
    """It takes levels (batch, 5, height, width): RGB, and the luma before and after.

    The sides are multiples of 16. It gives logits: of strokes, and of strokes or plates, for each
    pixel; and of text for each 8×8 pixels.
    """

    def __init__(self) -> None:
        super().__init__()
        self.down2 = nn.Sequential(layer(8, 16, 4, 2), layer(16, 16))
        self.down4 = nn.Sequential(layer(16, 32, 3, 2), layer(32, 32))
        self.down8 = nn.Sequential(layer(32, 64, 3, 2), layer(64, 64))
        self.down16 = layer(64, 96, 3, 2)
        self.context = nn.Sequential(layer(96, 96), layer(96, 96, dilation=2))
        self.from16, self.up8 = layer(96, 64, 1), layer(64, 64)
        self.from8, self.up4 = layer(64, 32, 1), layer(32, 32)
        self.from4, self.up2 = layer(32, 16, 1), layer(16, 16)
        self.fine, self.coarse = nn.Conv2d(16, 8, 3, padding=1), nn.Conv2d(64, 1, 1)
        nn.init.constant_(self.fine.bias, -3)  # few pixels are of an overlay

    def forward(self, levels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        half = self.down2(_features(levels).contiguous(memory_format=torch.channels_last))
        quarter = self.down4(half)
        eighth = self.down8(quarter)
        sixteenth = self.down16(eighth)
        sixteenth = sixteenth + self.context(sixteenth)
        eighth = self.up8(eighth + _doubled(self.from16(sixteenth)))
        quarter = self.up4(quarter + _doubled(self.from8(eighth)))
        half = self.up2(half + _doubled(self.from4(quarter)))
        return functional.pixel_shuffle(self.fine(half), 2), self.coarse(eighth)
