"""Strict reading of files that people edit: a slip of the pen must not set a stimulus."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from enum import Enum
from tomllib import TOMLDecodeError
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

from mwave.spec.fields import declarations

from .files import AnyPath

#: A whole number of more digits is read as a float, which no count or register accepts.
_MOST_DIGITS = 15
#: How much of a wrong value an error repeats.
_SHOWN = 40


@contextmanager
def reading(path: AnyPath, language: str) -> Iterator[None]:
    """Turn whatever is wrong with the file at ``path`` into a ValueError that names it."""
    try:
        yield
    except (json.JSONDecodeError, TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"cannot use {path}: it is not {language} ({error})") from None
    except RecursionError:
        raise ValueError(f"cannot use {path}: its entries are nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"cannot use {path}: {error}") from None


def parse_json(text: str) -> Any:
    """``json.loads``, which refuses an entry that is given twice."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for name, count in Counter(name for name, _ in pairs).items():
            if count > 1:
                raise ValueError(f"{name} is given twice")
        return dict(pairs)

    def whole(digits: str) -> float:
        return int(digits) if len(digits) <= _MOST_DIGITS else float(digits)

    return json.loads(text, object_pairs_hook=once_each, parse_int=whole)


def decode(kind: Any, value: Any, where: str, version: int) -> Any:
    """``value``, which is the entry called ``where`` in a file of ``version``, as a ``kind``.

    Only the settings that are newer than the file may be left out, unless their class says
    that it ``has_defaults``.
    """

    def inner(kind: Any, value: Any, where: str) -> Any:
        return decode(kind, value, where, version)

    origin, parts, prefix = get_origin(kind), get_args(kind), where and f"{where}."
    if origin is UnionType:
        for part in parts:
            if _suits(part, value):
                return inner(part, value, where)
    elif not _suits(kind, value):
        pass
    elif origin is tuple:
        return tuple(inner(parts[0], each, f"{where}[{n}]") for n, each in enumerate(value))
    elif origin is dict:
        return {name: inner(parts[1], each, prefix + name) for name, each in value.items()}
    elif is_dataclass(kind) and isinstance(kind, type):
        declared = declarations(kind)
        newer = {name: about.absent for name, about in declared.items() if about.since > version}
        known = declared.keys() - newer.keys()
        optional = {name for name in known if hasattr(kind, name) and hasattr(kind, "has_defaults")}
        for name in sorted(value.keys() - known):
            raise ValueError(f"{prefix}{name} is unknown")
        for name in sorted(known - optional - value.keys()):
            raise ValueError(f"{prefix}{name} is missing")
        given = {name: inner(declared[name].kind, x, prefix + name) for name, x in value.items()}
        return kind(**given, **newer)
    elif issubclass(kind, Enum):
        return next(member for member in kind if str(member) == value)
    else:
        return value
    shown = json.dumps(value, default=str)
    raise ValueError(f"{where} cannot be {shown[:_SHOWN]}{'...' * (len(shown) > _SHOWN)}")


def _suits(kind: Any, value: Any) -> bool:
    """Whether ``value`` has the outward form of a ``kind``."""
    if get_origin(kind) is tuple:
        return isinstance(value, list)
    if get_origin(kind) is dict or is_dataclass(kind):
        return isinstance(value, dict)
    if kind is NoneType:
        return value is None
    if issubclass(kind, Enum):
        return value in [str(member) for member in kind]
    if type(value) is int:
        return kind in (int, float) and abs(value) < 10**_MOST_DIGITS
    return type(value) is kind
