"""Errors that a user can act on. Each carries its cause and, where there is one, its file."""

import os


class McpsearchError(Exception):
    """The root of every error that mcpsearch raises on purpose.

    Parameters
    ----------
    cause : str
        What is wrong, and if possible what to do about it.
    path : path, optional
        The file or folder concerned.

    Attributes
    ----------
    cause : str
    path : str or None
    """

    def __init__(self, cause: str, path: str | os.PathLike[str] | None = None) -> None:
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        super().__init__(cause, self.path)  # both, so that the error survives pickling

    def __str__(self) -> str:
        return self.cause if self.path is None else f"{self.path}: {self.cause}"


class UsageError(McpsearchError, ValueError):
    """An argument makes no sense. The command line exits with 2."""


class InputError(McpsearchError):
    """A music, labels or model file cannot be read, or does not suit the method."""


class OutputError(McpsearchError):
    """A file cannot be written."""


class StoreError(McpsearchError):
    """The index is missing, locked, damaged or too new."""


class InstallationError(McpsearchError):
    """A part of mcpsearch itself, such as a model file, is missing or damaged.

    It is no fault of the music, so it stops a run over many files and none is recorded as failed.
    """


class MissingExtraError(McpsearchError):
    """An optional dependency is not installed."""


def missing_extra(extra: str, purpose: str) -> MissingExtraError:
    return MissingExtraError(
        f"{purpose} needs the '{extra}' extra: in the mcpsearch checkout, "
        f'run pip install ".[{extra}]"'
    )
