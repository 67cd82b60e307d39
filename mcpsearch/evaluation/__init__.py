"""Measure methods against labelled files, and train PRIMA on them."""

from mcpsearch.evaluation.report import evaluate
from mcpsearch.evaluation.training import train_prima

__all__ = ["evaluate", "train_prima"]
