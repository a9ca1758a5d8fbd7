"""Proving a board, its link and its converter, without ever arming it."""

from .report import Check, SelfTest
from .run import selftest

__all__ = ["Check", "SelfTest", "selftest"]
