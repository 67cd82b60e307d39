"""Measure methods against labelled files."""

from mcpsearch.evaluation.report import evaluate

__all__ = ["evaluate"]
