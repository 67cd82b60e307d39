"""Search music by meter.

The names in ``__all__`` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Imported on first use, so that a search never pays for the analysers.
_HOMES = {
    "Analysis": "result",
    "CausalAnalyzer": "methods.klapuri",
    "Index": "library",
    "McpsearchError": "errors",
    "align": "alignment",
    "analyze": "analysis",
    "evaluate": "evaluation",
    "save": "annotations",
    "train_prima": "prima_training",
}
__all__ = [
    "Analysis",
    "CausalAnalyzer",
    "Index",
    "McpsearchError",
    "align",
    "analyze",
    "evaluate",
    "save",
    "train_prima",
]

if TYPE_CHECKING:
    from mcpsearch.alignment import align
    from mcpsearch.analysis import analyze
    from mcpsearch.annotations import save
    from mcpsearch.errors import McpsearchError
    from mcpsearch.evaluation import evaluate
    from mcpsearch.library import Index
    from mcpsearch.methods.klapuri import CausalAnalyzer
    from mcpsearch.prima_training import train_prima
    from mcpsearch.result import Analysis


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcpsearch' has no attribute {name!r}")
    return getattr(import_module(f"mcpsearch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
