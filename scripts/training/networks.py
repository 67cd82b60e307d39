"""The sequence networks. Each maps ``(batch, time, features)`` to ``(batch, time, heads)``."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from mcpsearch.methods.tracker.audio.features import FEATURES, POOL
from mcpsearch.methods.tracker.audio.spectrum import BANDS
from mcpsearch.methods.tracker.decoding import heads

# Inside, a sequence is (batch, channels, 1, time) in channels-last order: the quickest on a CPU.


def _as_image(sequence: Tensor) -> Tensor:
    return sequence[:, None].permute(0, 3, 1, 2)


def _as_sequence(image: Tensor) -> Tensor:
    return image.permute(0, 2, 3, 1).squeeze(1)


def _along_time(inputs: int, outputs: int, taps: int = 1, dilation: int = 1) -> nn.Conv2d:
    return nn.Conv2d(
        inputs, outputs, (1, taps), padding=(0, taps // 2 * dilation), dilation=(1, dilation)
    )


class Block(nn.Module):
    """A dilated residual step. Its gate lets a channel compare one moment with another."""

    def __init__(self, width: int, dilation: int, taps: int = 3) -> None:
        super().__init__()
        self.norm = nn.BatchNorm2d(width)
        self.value = _along_time(width, width, taps, dilation)
        self.gate = _along_time(width, width, taps, dilation)
        self.drop = nn.Dropout2d(0.0)
        self.mix = nn.Linear(width, width)
        nn.init.zeros_(self.mix.weight)

    def forward(self, image: Tensor) -> Tensor:
        # Unbounded, an outlier would be squared by every block in turn.
        normal = functional.hardtanh(self.norm(image), -4, 4)
        gated = self.value(normal) * functional.relu(self.gate(normal))
        return image + _as_image(self.mix(_as_sequence(self.drop(gated))))


class Context(nn.Module):
    """Tells each step what the ``reach`` steps to each side have in common."""

    def __init__(self, width: int, reach: int) -> None:
        super().__init__()
        self.reach = reach
        self.detect = nn.Sequential(_along_time(width, width), nn.BatchNorm2d(width), nn.ReLU())
        self.mix = _along_time(width, width)
        nn.init.zeros_(self.mix.weight)

    def forward(self, image: Tensor) -> Tensor:
        coarse = functional.avg_pool2d(self.detect(image), (1, 8))
        reach = self.reach // 8
        coarse = functional.avg_pool2d(
            coarse, (1, 2 * reach + 1), 1, (0, reach), count_include_pad=False
        )
        return image + functional.interpolate(self.mix(coarse), scale_factor=(1, 8))


def _stack(width: int, *rounds: tuple[int, ...], reach: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for dilations in rounds:
        layers += [*(Block(width, dilation) for dilation in dilations), Context(width, reach)]
    return nn.Sequential(*layers)


class AudioNetwork(nn.Module):
    """Onsets at 50 frames a second; bars, tempo and meter at a quarter of that."""

    def __init__(self, fine: int = 32, coarse: int = 72) -> None:
        super().__init__()
        self.bands = nn.Sequential(
            nn.Conv2d(2, 16, (6, 3), (4, 1), (1, 1)), nn.BatchNorm2d(16), nn.ReLU(),
            nn.Conv2d(16, 24, (4, 3), (2, 1), (1, 1)), nn.BatchNorm2d(24), nn.ReLU(),
        )  # fmt: skip
        self.merge = nn.Linear(24 * BANDS // 8, fine + 16)
        self.harmony = nn.Linear(FEATURES - BANDS, fine + 16)
        self.enter = nn.Sequential(
            nn.BatchNorm2d(fine + 16), nn.ReLU(), _along_time(fine + 16, fine, 3)
        )
        self.before = nn.Sequential(*(Block(fine, dilation) for dilation in (2, 5)))
        self.down = nn.Conv2d(fine, coarse, (1, 2 * POOL), (1, POOL), (0, POOL // 2))
        self.middle = _stack(coarse, (1, 2, 3, 5, 8, 13), (1, 4, 7, 11, 19, 30), reach=96)
        self.late = nn.Sequential(Block(coarse, 2), Block(coarse, 6), nn.BatchNorm2d(coarse))
        self.up = nn.Linear(coarse, fine * POOL)
        self.after = nn.Sequential(Block(fine, 1), nn.BatchNorm2d(fine))
        self.fine_heads = nn.Linear(fine, heads.PERIODS.start)
        self.coarse_heads = nn.Linear(coarse, heads.SIGNATURES.stop - heads.PERIODS.start)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        bands = features[..., :BANDS].transpose(1, 2)
        rise = functional.pad(functional.relu(bands[..., 1:] - bands[..., :-1]), (1, 0))
        planes = torch.stack((0.5 * bands - 1.5, 3 * rise), -1).permute(0, 3, 1, 2)
        found = self.bands(planes).permute(0, 3, 2, 1).flatten(2)
        merged = self.merge(found) + self.harmony(3 * features[..., BANDS:])
        fine = self.before(self.enter(_as_image(merged)))
        coarse = _as_sequence(self.late(self.middle(self.down(fine))))
        spread = self.up(coarse).reshape(features.shape[0], -1, self.fine_heads.in_features)
        fine = self.after(fine + _as_image(spread))
        return self.fine_heads(_as_sequence(fine)), self.coarse_heads(coarse)


class StepNetwork(nn.Module):
    """For MIDI: one step a chord in a performance, or an eighth note in a score."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        width: int,
        *rounds: tuple[int, ...],
        recurrent: bool = False,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.enter = nn.Sequential(
            nn.BatchNorm2d(inputs, eps=1e-3),
            _along_time(inputs, 2 * width),
            nn.ReLU(),
            _along_time(2 * width, width),
        )
        self.middle = _stack(width, *rounds, reach=64)
        self.memory = (
            nn.LSTM(width, width // 2, batch_first=True, bidirectional=True) if recurrent else None
        )
        self.late = nn.Sequential(Block(width, 1), Block(width, 4), nn.BatchNorm2d(width))
        self.heads = nn.Linear(width, outputs)
        self.drop_inputs = nn.Dropout2d(dropout)
        for block in self.modules():
            if isinstance(block, Block):
                block.drop.p = dropout

    def forward(self, features: Tensor) -> tuple[Tensor]:
        image = self.middle(self.enter[1:](self.drop_inputs(self.enter[0](_as_image(features)))))
        if self.memory is not None:
            image = image + _as_image(self.memory(_as_sequence(image))[0])
        return (self.heads(_as_sequence(self.late(image))),)
