"""What a self-test found."""

import textwrap
from dataclasses import dataclass
from typing import Any


class Failure(Exception):
    """What a check ``found``, and the likely cause of that with its ``cure``."""

    def __init__(self, found: str, cure: str = "") -> None:
        super().__init__(found)
        self.found, self.cure = found, cure


class Skipped(Exception):
    """Why a check cannot be made here."""


@dataclass(frozen=True)
class Check:
    """One check. Its ``outcome`` is ``"passed"``, ``"failed"`` or ``"skipped"``."""

    name: str
    outcome: str
    found: str
    cure: str = ""

    def __str__(self) -> str:
        head = f"{'FAILED' if self.outcome == 'failed' else self.outcome:8}{self.name:13}"
        text = f"{self.found}. {self.cure}." if self.cure else self.found
        return textwrap.fill(text, 100, initial_indent=head, subsequent_indent=" " * len(head))


@dataclass(frozen=True, kw_only=True)
class SelfTest:
    """The ``checks`` in the order in which they ran, and the ``facts`` that a bug report needs."""

    checks: tuple[Check, ...]
    facts: dict[str, Any]

    @property
    def failed(self) -> list[str]:
        """The names of the checks that failed."""
        return [check.name for check in self.checks if check.outcome == "failed"]

    @property
    def verdict(self) -> str:
        """The outcome in one line."""
        skipped = [check.name for check in self.checks if check.outcome == "skipped"]
        verdict = f"Failed: {', '.join(self.failed)}" if self.failed else "No check failed"
        return verdict + (f". Not checked: {', '.join(skipped)}." if skipped else ".")

    def __str__(self) -> str:
        facts = (f"{name}: {value}" for name, value in self.facts.items())
        return "\n".join([*facts, "", *map(str, self.checks), "", self.verdict])
