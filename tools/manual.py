"""MkDocs hooks: the site's pages that are not in docs/, so that docs/ stays plain Markdown.

The README is the front page, and two pages of API reference come from the docstrings.
"""

import importlib
import inspect
import re
from pathlib import Path

from amaranth.lib import wiring
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import mwave
from mwave.hdl.fp.unit import Unit

#: What the public functions take and return, and the link, beside the names in ``mwave.__all__``.
OTHER_CLASSES = (
    "mwave.recordings.Recording",
    "mwave.link.Board",
    "mwave.link.SimulatedBoard",
)
#: The modules of ``mwave.hdl`` whose components are released.
HARDWARE = (
    "canceller",
    "framer",
    "chain",
    "controller",
    "stimulator",
    "loop",
    "velocity",
    "denoiser",
    "intent",
    "walker",
    "fp",
)
#: The modules of ``mwave.spec`` that declare their build parameters and settings.
SPECIFICATIONS = [name for name in HARDWARE if name != "fp"]


def _entry(thing: object, heading: str) -> str:
    """A docstring, under the name by which a user imports its owner."""
    options = f"heading: {heading}, toc_label: {heading.rpartition('.')[2]}, heading_level: 3"
    if heading.endswith(".Board"):  # Its registers and its samples are in the classes beneath it.
        options += ", inherited_members: true"
    return f"::: {thing.__module__}.{thing.__name__}\n    options: {{{options}}}\n"


def _is_ours(kind: object) -> bool:
    return inspect.isclass(kind) and kind.__module__.startswith("mwave.")


def python_page() -> str:
    public = {f"mwave.{name}": getattr(mwave, name) for name in mwave.__all__}
    for path in OTHER_CLASSES:
        module, _, name = path.rpartition(".")
        public[path] = getattr(importlib.import_module(module), name)
    functions = {name: each for name, each in public.items() if inspect.isfunction(each)}
    classes = {name: each for name, each in public.items() if name not in functions}
    returned = {inspect.signature(each).return_annotation for each in functions.values()}
    results = {each.__name__: each for each in returned - set(classes.values()) if _is_ours(each)}
    lines = [
        "# Python API\n",
        "This page is made from the docstrings. [Python](python.md) shows the functions at work.\n",
    ]
    for title, group in (("Functions", functions), ("Classes", classes), ("Results", results)):
        lines += [f"## {title}\n", *(_entry(group[name], name) for name in sorted(group))]
    return "\n".join(lines)


def hardware_page() -> str:
    lines = [
        "# Hardware components\n",
        "These are the Amaranth components that your own design can use, as their docstrings "
        "describe them. [Verilog](verilog.md) says how to export them instead.\n",
        "## Components\n",
    ]
    for short in HARDWARE:
        module = importlib.import_module(f"mwave.hdl.{short}")
        made_here = [
            name
            for name, each in vars(module).items()
            if getattr(each, "__module__", None) == module.__name__ and name[0] != "_"
        ]
        for name in getattr(module, "__all__", made_here):
            if _is_ours(kind := getattr(module, name)) and issubclass(kind, wiring.Component):
                lines.append(_entry(kind, f"{module.__name__}.{name}"))
    lines += [_entry(Unit, "mwave.hdl.fp.unit.Unit"), "## Build parameters and settings\n"]
    for short in SPECIFICATIONS:
        module = importlib.import_module(f"mwave.spec.{short}")
        for name, kind in vars(module).items():
            if name.endswith(("Params", "Settings")) and kind.__module__ == module.__name__:
                lines.append(_entry(kind, f"{module.__name__}.{name}"))
    return "\n".join(lines)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).parent
    readme = (root / "README.md").read_text("utf-8")
    pages = {
        "index.md": re.sub(r"\]\(docs/", "](", readme).replace("](LICENSE)", "](licence.md)"),
        "licence.md": f"# Licence\n\n```text\n{(root / 'LICENSE').read_text('utf-8')}```\n",
        "api-python.md": python_page(),
        "api-hardware.md": hardware_page(),
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files
