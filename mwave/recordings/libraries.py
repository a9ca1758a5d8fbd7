"""Calling other people's readers, so that their failures name a cause."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


def require(library: str, kind: str, *, package: str = "") -> ModuleType:
    """Import a library of the ``formats`` extra, or say how to get it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Its deprecations are not the user's.
            return importlib.import_module(library)
    except ImportError as error:
        package = package or library.replace("_", "-")
        raise ImportError(
            f"reading {kind} files needs {package}: pip install {package}, "
            'or pip install ".[formats]" in a clone of mwave'
        ) from error


@contextmanager
def quiet(library: str) -> Iterator[list[logging.LogRecord]]:
    """Keep a library's log off stderr. Yields the errors that it logs."""
    errors: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    known = [name for name in logging.root.manager.loggerDict if name.startswith(f"{library}.")]
    loggers = [logging.getLogger(name) for name in (library, *known)]
    for logger in loggers:
        logger.addFilter(keep)
    try:
        yield errors
    finally:
        for logger in loggers:
            logger.removeFilter(keep)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into ValueError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.simplefilter("ignore", FutureWarning)
            yield
    except (MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        # A library's failure does not show whether the fault is the file's or its own.
        raise ValueError(
            f"this {kind} file cannot be read ({detail}): it may be damaged or truncated, or hold "
            "something that its reader does not know"
        ) from error
