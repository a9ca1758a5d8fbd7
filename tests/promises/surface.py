"""Everything that a user's program can depend on, as one line of text for each fact.

At a release, ``python tests/promises/surface.py`` adds that release's lines to ``released.txt``.
No line ever leaves that file.
"""

import argparse
import dataclasses
import enum
import importlib
import inspect
from pathlib import Path

from amaranth import Elaboratable

RELEASED = Path(__file__).with_name("released.txt")

#: What the manual shows besides ``mwave.__all__``, and what those functions return.
SHOWN = {
    "mwave.api.session": "Recorded",
    "mwave.golden.canceller": "Model Reference Schedule",
    "mwave.golden.chain": "Model Reference Schedule",
    "mwave.golden.denoiser.synthetic": "weak_emg",
    "mwave.golden.fp": "dot",
    "mwave.golden.fp.cases": "aimed",
    "mwave.hdl.canceller": "Canceller",
    "mwave.hdl.chain": "Chain",
    "mwave.hdl.denoiser": "Denoiser",
    "mwave.hdl.fp": (
        "Adder Comparator Divider FromInt Mac Multiplier SharedUnit SquareRoot Stallable ToInt"
    ),
    "mwave.hdl.intent": "Recogniser",
    "mwave.hdl.loop": "ClosedLoop",
    "mwave.hdl.stimulator": "Stimulator",
    "mwave.hdl.velocity": "VelocityEstimator",
    "mwave.hdl.walker": "Walker",
    "mwave.link": "Board FaultWarning SimulatedBoard",
    "mwave.recordings": "Event Recording",
    "mwave.sim.harness": "Simulation",
    "mwave.sim.words": "pack",
    "mwave.spec.canceller": "CancellerParams CancellerSettings",
    "mwave.spec.denoiser": "DenoiserSettings",
    "mwave.spec.fp": "Format Relation",
    "mwave.spec.framer": "FramerParams FramerSettings",
    "mwave.spec.methods": "Method",
    "mwave.spec.sequence": "Row",
    "mwave.spec.stimulator": "Order StimulatorParams",
    "mwave.spec.velocity": "VelocitySettings",
    "mwave.storage.loop_settings": "Calibration",
    "mwave.survey.stimulation": "Stimulation find_stimulation",
}


def _arguments(path, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"argument {path} {each.name} at {place}"
        else:
            yield f"argument {path} {each.name}"
        if each.default is not each.empty:
            yield f"optional {path} {each.name}"
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"required {path} {each.name}"


def _ours(thing):
    return getattr(thing, "__module__", "").startswith("mwave")


def _members(path, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"member {path}.{each.name} = {each.value}" for each in kind)
    else:
        yield from _arguments(path, kind)
    if dataclasses.is_dataclass(kind):
        yield from (f"name {path}.{each.name}" for each in dataclasses.fields(kind))
    for name in {name for base in filter(_ours, kind.__mro__) for name in vars(base)}:
        if not name.startswith("_") and name != "elaborate":
            yield f"name {path}.{name}"
            if inspect.isroutine(method := getattr(kind, name, None)) and _ours(method):
                yield from _arguments(f"{path}.{name}", method)


def describe(module, name):
    """The facts about one name in a module."""
    path, thing = f"{module}:{name}", getattr(importlib.import_module(module), name)
    yield f"name {path}"
    if inspect.isclass(thing) and _ours(thing):
        yield from _members(path, thing)
    elif inspect.isfunction(thing):
        yield from _arguments(path, thing)


def _python():
    public = " ".join(importlib.import_module("mwave").__all__)
    for module, names in {"mwave": public, **SHOWN}.items():
        for name in names.split():
            yield from describe(module, name)


def _flags(command, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _flags(f"{command} {name}", inner)
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"flag {command} {flag} takes {'no' if action.nargs == 0 else 'a'} value"
            yield from (f"flag {command} {flag} accepts {each}" for each in action.choices or ())


def flags():
    """Each command's flags, and the words that they accept."""
    from mwave.cli import COMMANDS

    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"mwave.commands.{command}").configure(parser)
        yield from _flags(command, parser)


def ports(name):
    """The ports of a block's exported Verilog."""
    from mwave.blocks import block

    for port, wires in block(name).ports.items():
        direction = "in" if wires[0].is_input else "out"
        yield f"port {name} {port} {direction} {sum(wire.width for wire in wires)}"


def link():
    """Each register, and the place of each field in the packets."""
    from mwave.spec import link as packets
    from mwave.spec.registers import REGISTERS

    for each in REGISTERS.values():
        yield f"register {each.name} at {each.address:#04x} {each.access.name.lower()}"
        yield f"register {each.name} holds {each.bits} bits"
    for packet in ("REQUEST", "SAMPLE", "RESPONSE", "EVENT"):
        offset = 0
        for name, width in getattr(packets, packet).items():
            yield f"packet {packet} {name} at {offset} holds {width} bits"
            offset += width


if __name__ == "__main__":
    from mwave.blocks import BLOCKS

    Elaboratable._MustUse__silence = True
    facts = {*_python(), *flags(), *(line for name in BLOCKS for line in ports(name)), *link()}
    if RELEASED.exists():
        facts.update(RELEASED.read_text().splitlines())
    RELEASED.write_text("".join(f"{fact}\n" for fact in sorted(facts)))
