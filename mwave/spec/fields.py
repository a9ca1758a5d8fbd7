"""Settings and build parameters, each declared once, on the field of a frozen dataclass::

    blank_us: int = declare("How long blanking outlasts a pulse", 0, 16_383, default=1_000)

Its range check, its bits on the ``settings`` port, its register's width and meaning, its row in a
data sheet and its command-line flag are all made from that line.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from enum import Enum
from functools import cache
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    NamedTuple,
    TypeVar,
    cast,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from .checks import check_range


@dataclass(frozen=True)
class Declaration:
    """What :func:`declare` was told, and the ``name`` and the type, ``kind``, of its field."""

    meaning: str = ""
    low: int = 0
    high: int | None = None
    default: Any = field(default_factory=lambda: MISSING)
    within: Callable[[Any], tuple[int, int]] | None = None
    count: int | None = None
    called: str = ""
    flag: str = ""
    offered: bool = True
    since: int = 1
    absent: Any = field(default_factory=lambda: MISSING)
    name: str = ""
    kind: Any = None

    @property
    def is_choice(self) -> bool:
        """Whether its values are the members of an enumeration."""
        return isinstance(self.kind, type) and issubclass(self.kind, Enum)

    @property
    def bits(self) -> int:
        """Its width in hardware, where it is unsigned."""
        if self.is_choice:
            return int(max(each.value for each in self.kind)).bit_length()
        if self.kind is bool:
            return 1
        if self.high is None or self.low < 0:
            raise TypeError(f"{self.name} needs a range of unsigned numbers to have a width")
        return self.high.bit_length()

    @property
    def description(self) -> str:
        """Its meaning, with its codes, or with its range if its width does not tell that."""
        if self.is_choice:
            codes = ", ".join(f"{each.value} {each.name.lower()}" for each in self.kind)
            return f"{self.meaning}: {codes}"
        if self.high is None or (self.low, self.high) == (0, 2**self.bits - 1):
            return self.meaning
        return f"{self.meaning} ({self.low} to {self.high})"

    @property
    def option(self) -> str:
        """Its flag on the command line."""
        return self.flag or "--" + self.name.replace("_", "-")


def declare(
    meaning: str,
    low: int = 0,
    high: int | None = None,
    *,
    default: Any = MISSING,
    within: Callable[[Any], tuple[int, int]] | None = None,
    count: int | None = None,
    called: str = "",
    flag: str = "",
    offered: bool = True,
    since: int = 1,
    absent: Any = MISSING,
) -> Any:
    """A dataclass field that has a ``meaning``: a capitalised phrase that stands alone.

    A whole number runs from ``low`` to ``high``, which decides its width. Where other fields narrow
    that, ``within`` takes the instance and gives the range that holds for it. A tuple has ``count``
    items. ``called`` is its name in errors, and ``flag`` on the command line, if not the field's
    own. A build parameter that is not ``offered`` keeps its default in an exported block.

    ``since`` is the version of the settings that brought it. Older settings files and older blocks
    have no place for it, so there it is ``absent``, or else its default.
    """
    absent = default if absent is MISSING else absent
    if since > 1 and absent is MISSING:
        raise TypeError(f"{meaning!r} came in version {since}, so it needs a default")
    about = Declaration(
        meaning, low, high, default, within, count, called, flag, offered, since, absent
    )
    return field(default=default, metadata={Declaration: about})


_Class = TypeVar("_Class")
_Held = TypeVar("_Held")
_Given = TypeVar("_Given")

if TYPE_CHECKING:

    class Named(Generic[_Held, _Given]):
        def __get__(self, instance: object, owner: object = None) -> _Held: ...
        def __set__(self, instance: object, value: _Held | _Given) -> None: ...

else:

    class Named:
        """``Named[Sync, str]`` is ``Sync``, for a field that may also be given by its name."""

        def __class_getitem__(cls, kinds):
            return kinds[0]


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(declare, field))
def declared(kind: type[_Class]) -> type[_Class]:
    """Makes a frozen dataclass of keywords, in which type checkers see what :func:`declare` says.

    Under a plain ``dataclass`` they would take each declaration for a default.
    """
    return dataclass(frozen=True, kw_only=True)(kind)


@cache
def declarations(kind: type) -> Mapping[str, Declaration]:
    """Each field of the dataclass ``kind``. One that was not declared has only a name and type."""
    kinds = get_type_hints(kind)
    return {
        each.name: replace(
            each.metadata.get(Declaration, Declaration()), name=each.name, kind=kinds[each.name]
        )
        for each in fields(kind)
    }


def check_fields(settings: Any) -> None:
    """Raise ValueError for a field outside its range, and turn names into the choices they name.

    A dataclass with declared fields calls this first in ``__post_init__``.
    """
    kind: type = type(settings)
    abouts = declarations(kind).values()
    for about in abouts:
        value = getattr(settings, about.name)
        if hasattr(about.kind, "named"):
            object.__setattr__(settings, about.name, about.kind.named(value))
        elif about.count is not None and len(value) != about.count:
            raise ValueError(f"there must be {about.count} {about.name}, not {len(value)}")
        elif about.kind is int and about.high is not None and not about.within:
            check_range(about.called or about.name, value, about.low, about.high)
    # These come second, so that the fields that they depend on are known to be sound.
    for about in abouts:
        if about.within:
            value = getattr(settings, about.name)
            check_range(about.called or about.name, value, *about.within(settings))


class Leaf(NamedTuple):
    """One number in some settings. ``path`` has the fields' names and the tuples' indices."""

    path: tuple[str | int, ...]
    about: Declaration
    value: Any

    def name(self, separator: str = ".") -> str:
        """Its register's name or, with underscores, its port's."""
        return separator.join(map(str, self.path))


def walk(
    settings: Any,
    visit: Callable[[Leaf], Any],
    *,
    group: Callable[[dict[str, Any]], Any] = dict,
    row: Callable[[list[Any]], Any] = list,
) -> Any:
    """What ``visit`` makes of each leaf of ``settings``, nested as they are.

    ``group`` puts a dataclass's fields together, and ``row`` a tuple's items. Given a class rather
    than an instance, each leaf's value is the one that it has where it is absent, or ``MISSING``.
    """
    is_class = isinstance(settings, type)

    def descend(path: tuple[str | int, ...], about: Declaration, value: Any) -> Any:
        if is_dataclass(about.kind):
            members = {}
            for name, inner in declarations(cast(type, about.kind)).items():
                newer = is_class and inner.since > about.since
                held = inner.absent if value is MISSING or newer else getattr(value, name)
                inner = replace(inner, since=max(inner.since, about.since))
                members[name] = descend((*path, name), inner, held)
            return group(members)
        if get_origin(about.kind) is tuple:
            item = replace(about, kind=get_args(about.kind)[0])
            items = [MISSING] * (about.count or 0) if value is MISSING else value
            return row([descend((*path, n), item, each) for n, each in enumerate(items)])
        return visit(Leaf(path, about, value))

    kind = settings if is_class else type(settings)
    return descend((), Declaration(kind=kind), MISSING if is_class else settings)


def leaves(settings: Any) -> list[Leaf]:
    """Each leaf of ``settings``, a class or an instance, from the lowest bits of its port."""
    found: list[Leaf] = []
    walk(settings, found.append)
    return found


def code(leaf: Leaf) -> int:
    """The leaf's value as the hardware holds it."""
    return int(leaf.value.value if isinstance(leaf.value, Enum) else leaf.value)


def port(settings: Any) -> dict[str, Any]:
    """The value of a ``settings`` port: dicts and lists of plain integers."""
    return dict(walk(settings, code))


def flat(settings: Any, separator: str = ".", *, prefix: str = "") -> dict[str, int]:
    """Each number by the name of its register or, with underscores, of its exported port."""
    return {prefix + leaf.name(separator): code(leaf) for leaf in leaves(settings)}


def as_json(settings: Any) -> dict[str, Any]:
    """``settings`` in JSON's types, with each choice by its name."""
    return dict(
        walk(settings, lambda leaf: str(leaf.value) if leaf.about.is_choice else leaf.value)
    )


def offered(kind: type | None) -> dict[str, Declaration]:
    """The build parameters of ``kind`` that the user of an exported block can choose."""
    abouts = declarations(kind) if kind else {}
    return {name: about for name, about in abouts.items() if about.offered}
