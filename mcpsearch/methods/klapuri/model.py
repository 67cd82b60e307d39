"""The fitted parts of the model, and the switches of the paper's Table IV."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.errors import InputError

FORMAT_VERSION = 1
PATH = Path(__file__).with_name("model.json")


@dataclass(frozen=True)
class Model:
    """Patterns are ``(patterns, slots, channels)``, with the lowest channel first."""

    ratio_weights: FloatArray  # of the ratios 1…9 between the periods of two levels
    binary_patterns: FloatArray
    triple_patterns: FloatArray
    sharpness: float = 0.0  # of the measure's likelihood; 0 is the published model
    joint: bool = True  # the levels depend on each other
    temporal: bool = True  # each estimate depends on the one before


@cache
def shipped_model() -> Model:
    stored = json.loads(PATH.read_text(encoding="utf-8"))
    if stored["format"] != FORMAT_VERSION:
        raise InputError("this model belongs to another release; install mcpsearch again", PATH)
    names = ("ratio_weights", "binary_patterns", "triple_patterns")
    weights, binary, triple = (np.array(stored[name], float) for name in names)
    return Model(weights, binary, triple, stored["sharpness"])
