"""Pages of the site that are made from declarations: registers, settings and flags."""

import argparse
import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import MISSING, is_dataclass

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import mwave.spec
from mwave.cli import COMMANDS
from mwave.spec import registers
from mwave.spec.fields import Declaration, declarations


def _table(*rows: tuple[str, ...]) -> str:
    head, *body = ("| " + " | ".join(x.replace("|", "&#124;") for x in row) + " |" for row in rows)
    return "\n".join([head, "|---" * len(rows[0]) + "|", *body, ""])


def registers_page() -> str:
    return (
        "# Registers\n\nThese are the registers of [the serial link](link.md#registers), at "
        f"version {registers.VERSION}.\n\n{registers.markdown()}\n"
    )


def _values(about: Declaration) -> str:
    if about.is_choice:
        return ", ".join(f"`{each.name.lower()}`" for each in about.kind)
    return "" if about.high is None else f"{about.low:,} to {about.high:,}"


def _default(about: Declaration) -> str:
    if about.default is MISSING:
        return "required"
    if isinstance(about.default, tuple) or is_dataclass(about.default):
        return ""
    return f"`{about.default.name.lower() if about.is_choice else about.default}`"


def settings_page() -> str:
    lines = [
        "# Settings and build parameters\n",
        "A class whose name ends in `Settings` can change while the hardware runs, and one that "
        "ends in `Params` is fixed when it is built.\n",
    ]
    for found in pkgutil.iter_modules(mwave.spec.__path__, "mwave.spec."):
        for name, kind in vars(importlib.import_module(found.name)).items():
            if not (
                isinstance(kind, type) and is_dataclass(kind) and kind.__module__ == found.name
            ):
                continue
            declared = [about for about in declarations(kind).values() if about.meaning]
            rows = [(f"`{x.name}`", _values(x), _default(x), x.meaning) for x in declared]
            if rows:
                head = ("Field", "Values", "Default", "Meaning")
                lines += [f"## {name}\n", f"In `{found.name}`.\n", _table(head, *rows)]
    return "\n".join(lines)


def _sections(title: str, summary: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    rows, inner = [], {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            inner = action.choices
        elif action.help and action.help != argparse.SUPPRESS and action.dest != "help":
            formatter = parser._get_formatter()
            flag = formatter._format_action_invocation(action).replace("|", " or ")
            meaning = formatter._expand_help(action).replace("<", "&lt;")
            rows.append((f"`{flag}`", meaning[0].upper() + meaning[1:]))
    yield f"## {title}\n\n{summary and summary[0].upper() + summary[1:] + '.'}\n"
    if rows:
        yield _table(("Argument", "Meaning"), *rows)
    for name, each in inner.items():
        yield from _sections(f"{title} {name}", each.description or "", each)


def flags_page() -> str:
    lines = ["# Flags\n", "This is what `--help` says of [each command](commands.md).\n"]
    for command, summary in COMMANDS.items():
        parser = argparse.ArgumentParser(prog=f"mwave {command}")
        importlib.import_module(f"mwave.commands.{command}").configure(parser)
        lines += _sections(command, summary, parser)
    return "\n".join(lines)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The MkDocs hook."""
    pages = {"registers": registers_page, "settings": settings_page, "flags": flags_page}
    for name, page in pages.items():
        files.append(File.generated(config, f"{name}.md", content=page()))
    return files
