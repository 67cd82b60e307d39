"""Fit Gaussians and priors, and select Maximally Different Bins (sections 3.2 to 3.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.meter import Meter
from mcpsearch.methods import nsw
from mcpsearch.methods.prima.model import (
    Gaussian,
    Template,
    bar_length,
    first_downbeats,
    log_likelihood,
    rotated,
    rotation_count,
)

_VARIANCE_FLOOR = 1e-3  # a bin that no piece uses, or a rare meter, would make a Gaussian singular
_DIGITS = 9


@dataclass(frozen=True)
class Example:
    """A segment's NSW profiles by bar length, and a downbeat in positions after its first onset."""

    meter: Meter
    downbeat: int
    profiles: dict[int, FloatArray]

    @classmethod
    def of(
        cls, positions: IntArray, meter: Meter, downbeat: int, candidates: Sequence[Meter]
    ) -> "Example":
        first = int(positions[0])
        profiles = nsw.profiles(positions - first, {bar_length(each) for each in candidates})
        return cls(meter, downbeat - first, profiles)


class Candidate:
    """Every training example as one meter sees it, so that any bins are quick to try."""

    def __init__(
        self, meter: Meter, examples: Sequence[Example], *, contrast: bool = False
    ) -> None:
        self.meter, self.length = meter, bar_length(meter)
        self.rotations = rotation_count(meter)
        self.is_member = np.array([example.meter == meter for example in examples])
        profiles = [example.profiles[self.length] for example in examples]
        starts = np.array([first_downbeats(profile, self.rotations) for profile in profiles])
        # Shape (bins, rotations, examples).
        self.views = np.stack(list(map(rotated, profiles, starts)), axis=2)
        pickups = np.array([example.downbeat for example in examples]) - starts[:, 0]
        step = self.length // self.rotations
        self.labelled_rotation = (pickups + step // 2) // step % self.rotations
        self._aligned = self.views[:, self.labelled_rotation, np.arange(len(examples))]
        self._own = _fitted(self._aligned[:, self.is_member])
        self._background = _fitted(self.views.reshape(self.length, -1)) if contrast else None

    def most_different_bins(self, count: int) -> IntArray:
        """Where this meter's mean profile is furthest from that of all other pieces."""
        difference = np.abs(self._own.mean - self._aligned[:, ~self.is_member].mean(1))
        return np.sort(np.argsort(-difference, kind="stable")[:count])

    def fit(self, bins: IntArray) -> tuple[Template, FloatArray]:
        """The template, and the log of equation 5 with shape ``(rotations, examples)``."""
        own = _marginal(self._own, bins)
        background = _marginal(self._background, bins) if self._background else None
        values = self.views[bins].reshape(len(bins), -1)
        likelihood = log_likelihood(values, own, background).reshape(self.rotations, -1)
        best = likelihood[:, self.is_member].argmax(0)
        counts = np.bincount(best, minlength=self.rotations) + 1  # no rotation is impossible
        priors = (counts / counts.sum()).round(_DIGITS)
        prior = round(float(self.is_member.mean()), _DIGITS)
        template = Template(self.meter, prior, priors, bins, own, background)
        return template, likelihood + np.log(prior * priors)[:, None]


def _fitted(columns: FloatArray) -> Gaussian:
    covariance = np.cov(columns, bias=True) + _VARIANCE_FLOOR * np.eye(len(columns))
    return Gaussian(columns.mean(1).round(_DIGITS), covariance.round(_DIGITS))


def _marginal(gaussian: Gaussian, bins: IntArray) -> Gaussian:
    return Gaussian(gaussian.mean[bins], gaussian.covariance[np.ix_(bins, bins)])
