"""The index of a collection: scan, store, search, cluster and export."""

from typing import TYPE_CHECKING, Any

__all__ = ["Index"]

if TYPE_CHECKING:
    from mcpsearch.library.index import Index


def __getattr__(name: str) -> Any:
    # On first use, so that a worker process loads neither DuckDB nor FAISS.
    if name != "Index":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mcpsearch.library.index import Index

    return Index
