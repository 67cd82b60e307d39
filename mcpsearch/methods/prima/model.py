"""The probabilistic model (de Haas and Volk 2016, section 3.3), and its file format."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.errors import InputError
from mcpsearch.media.files import PathLike
from mcpsearch.media.load import expand_home
from mcpsearch.media.text import read_text
from mcpsearch.meter import Meter
from mcpsearch.methods import nsw
from mcpsearch.methods.quantize import PER_QUARTER

FORMAT, VERSION = "mcpsearch-prima", 1
SHIPPED = ("default", "ragtime", "pop")
SHIPPED_FOLDER = Path(__file__).parent / "models"


def fits_grid(meter: Meter) -> bool:
    return meter.denominator <= 16


def bar_length(meter: Meter) -> int:
    return round(meter.quarters * PER_QUARTER)


def rotation_count(meter: Meter) -> int:
    """Eight for duple meters and six for triple ones, as published; else one an eighth note."""
    eighths = meter.numerator * max(8 // meter.denominator, 1)
    count = {2: 8, 4: 8, 8: 8, 3: 6, 6: 6}.get(meter.numerator, eighths)
    return math.gcd(count, bar_length(meter))


def first_downbeats(profile: FloatArray, rotations: int) -> IntArray:
    """The bin of ``profile`` that each rotation takes for the downbeat.

    The rotations are evenly spaced through the heaviest bins, since the first onset may lie
    between two of them. Rotation 0 has the shortest pickup.
    """
    by_offset = profile.reshape(rotations, -1).sum(0)
    return int(by_offset.argmax()) + len(by_offset) * np.arange(rotations)


def rotated(profile: FloatArray, downbeats: IntArray) -> FloatArray:
    """Shape ``(bins, len(downbeats))``: the profile read from each downbeat on."""
    return profile[(np.arange(len(profile))[:, None] + downbeats) % len(profile)]


@dataclass(frozen=True)
class Gaussian:
    mean: FloatArray
    covariance: FloatArray

    def log_density(self, values: FloatArray) -> FloatArray:
        """At each column of ``values``."""
        root = np.linalg.cholesky(self.covariance)
        white = np.linalg.inv(root) @ (values - self.mean[:, None])
        scale = np.log(np.diagonal(root)).sum() + len(root) * np.log(2 * np.pi) / 2
        return -0.5 * np.einsum("ij,ij->j", white, white) - scale


@dataclass(frozen=True)
class Template:
    """One meter: a Gaussian over some bins of its NSW profile, and its priors.

    ``background`` is not in the paper. It describes the same bins in music of any meter and
    rotation, and dividing by it makes densities over different bins comparable.
    """

    meter: Meter
    prior: float
    rotation_priors: FloatArray
    bins: IntArray
    gaussian: Gaussian
    background: Gaussian | None = None


def log_likelihood(values: FloatArray, own: Gaussian, background: Gaussian | None) -> FloatArray:
    return own.log_density(values) - (background.log_density(values) if background else 0.0)


@dataclass(frozen=True)
class Verdict:
    """The likeliest pair of meter and rotation, and P(meter, rotation | onsets) for every pair.

    ``downbeat`` is the first downbeat, in grid positions after the first onset.
    """

    meter: Meter
    downbeat: int
    posterior: dict[Meter, FloatArray]


@dataclass(frozen=True)
class Model:
    templates: tuple[Template, ...]
    training: dict[str, Any] = field(default_factory=dict)
    alpha: float = nsw.ALPHA
    beta: float = nsw.BETA

    def classify(self, positions: IntArray) -> Verdict:
        """Judge sorted, distinct onsets on the grid."""
        lengths = {bar_length(template.meter) for template in self.templates}
        return self.judge(
            nsw.profiles(positions - positions[0], lengths, alpha=self.alpha, beta=self.beta)
        )

    def judge(self, profiles: Mapping[int, FloatArray]) -> Verdict:
        """Equation 5, from the NSW profile for each bar length."""
        scores, downbeats = {}, {}
        for template in self.templates:
            meter, priors = template.meter, template.rotation_priors
            profile = profiles[bar_length(meter)]
            downbeats[meter] = first_downbeats(profile, len(priors))
            values = rotated(profile, downbeats[meter])[template.bins]
            likelihood = log_likelihood(values, template.gaussian, template.background)
            scores[meter] = likelihood + np.log(priors * template.prior)
        winner = max(scores, key=lambda meter: scores[meter].max())
        odds = {meter: np.exp(score - scores[winner].max()) for meter, score in scores.items()}
        total = sum(values.sum() for values in odds.values())
        return Verdict(
            winner,
            int(downbeats[winner][scores[winner].argmax()]),
            {meter: values / total for meter, values in odds.items()},
        )

    def to_json(self) -> str:
        """One line for each meter."""
        head = {"format": FORMAT, "version": VERSION, "alpha": self.alpha, "beta": self.beta}
        lines = [json.dumps(_record(template)) for template in self.templates]
        opening = json.dumps({**head, "training": self.training})[:-1]
        return opening + ', "meters": [\n' + ",\n".join(lines) + "\n]}\n"


def _record(template: Template) -> dict[str, Any]:
    def lists(gaussian: Gaussian) -> dict[str, Any]:
        return {"mean": gaussian.mean.tolist(), "covariance": gaussian.covariance.tolist()}

    return {
        "meter": str(template.meter),
        "prior": template.prior,
        "rotation_priors": template.rotation_priors.tolist(),
        "bins": template.bins.tolist(),
        "gaussian": lists(template.gaussian),
        "background": lists(template.background) if template.background else None,
    }


def load_model(model: PathLike | None = None) -> Model:
    """A shipped model by its name, or a model file. ``./pop`` is a file named pop."""
    if model is None or (isinstance(model, str) and model in SHIPPED):
        model = SHIPPED_FOLDER / f"{model or 'default'}.json"
    path = expand_home(model)
    if not os.path.exists(path):
        raise InputError(f"no such model file; the shipped models are {', '.join(SHIPPED)}", path)
    return _parse(read_text(path), path)


@lru_cache(maxsize=8)
def _parse(text: str, path: str) -> Model:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError("not a whole PRIMA model; make one with `mcpsearch train prima`", path)
    try:
        if record["version"] > VERSION:
            raise InputError("this model is from a newer mcpsearch; upgrade to use it", path)
        alpha, beta = float(record["alpha"]), float(record["beta"])
        templates = tuple(map(_template, record["meters"]))
        _require(0 < alpha < 1e6 and 0 <= beta <= 10, "alpha or beta is out of range")
        meters = {template.meter for template in templates}
        _require(0 < len(meters) == len(templates), "its meters are missing or repeated")
        return Model(templates, dict(record.get("training", {})), alpha, beta)
    except KeyError as error:
        raise InputError(f"the model is damaged: it has no {error}", path) from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the model is damaged: {error}", path) from None


def _template(record: Mapping[str, Any]) -> Template:
    meter = Meter.parse(record["meter"])
    prior, priors = float(record["prior"]), _array(record["rotation_priors"], 1)
    bins, length = _array(record["bins"], 1).astype(int), bar_length(meter)
    _require(fits_grid(meter) and length % len(priors) == 0, f"the rotations do not fit {meter}")
    _require(0 < prior <= 1 and (prior * priors > 0).all(), f"a prior of {meter} is out of range")
    _require(((bins >= 0) & (bins < length)).all(), f"a bin lies outside the bar of {meter}")
    background = _gaussian(record["background"], len(bins)) if record["background"] else None
    return Template(
        meter, prior, priors, bins, _gaussian(record["gaussian"], len(bins)), background
    )


def _gaussian(record: Mapping[str, Any], size: int) -> Gaussian:
    mean, covariance = _array(record["mean"], 1), _array(record["covariance"], 2)
    _require(covariance.shape == (size, size) and len(mean) == size, "a Gaussian's sizes disagree")
    _require(np.linalg.eigvalsh(covariance).min() > 1e-9, "a covariance is singular")
    return Gaussian(mean, covariance)


def _array(values: Sequence[Any], dimensions: int) -> FloatArray:
    array = np.array(values, float)
    is_sound = array.ndim == dimensions and array.size and (np.abs(array) < 1e6).all()
    _require(is_sound, "an array has the wrong shape or a number out of range")
    return array


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)
