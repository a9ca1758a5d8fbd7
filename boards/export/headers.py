"""What a program needs to work the chain: a driver in C, and settings as C and Verilog headers."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from mwave.hdl.block import Block
from mwave.hdl.bus import Peripheral
from mwave.spec import bus


def driver_files(peripheral: Peripheral, top: str) -> dict[str, str]:
    """The C header of the module ``top``, and an example that uses it, by their files' names."""
    facts = {"identity": bus.IDENTITY, "queue": bus.QUEUE, "bits": bus.BITS}
    return {
        file: jinja2.Template(
            Path(__file__).with_name(f"{template}.jinja").read_text(),
            trim_blocks=True,
            keep_trailing_newline=True,
            undefined=jinja2.StrictUndefined,
        ).render(top=top, peripheral=peripheral, **facts)
        for file, template in ((f"{top}.h", "driver.h"), ("example.c", "example.c"))
    }


def settings_files(
    block: Block,
    held: Mapping[str, int],
    *,
    about: Sequence[str],
    fit: Sequence[tuple[int, int]] = (),
) -> dict[str, str]:
    """``settings.vh`` and ``settings.h``, with the value that is ``held`` on each setting's port.

    ``about`` are lines of comment, and ``fit`` has the address and the word of each row of a fit.
    """
    widths = {wire.name: wire.width for wire in block.wires if wire.name in block.declared}
    comment = [f"// {line}" for line in about]
    verilog = [
        f"localparam [{width - 1}:0] {name.upper()} = {width}'d{held[name]};"
        for name, width in widths.items()
    ]
    c = ["#ifndef MWAVE_SETTINGS_H", "#define MWAVE_SETTINGS_H", ""]
    c += [f"#define MWAVE_{name.upper()} {held[name]}u" for name in widths]
    c += ["", "// An initialiser for struct mwave_settings.", "#define MWAVE_SETTINGS { \\"]
    c += [f"    .{name.removeprefix('settings_')} = MWAVE_{name.upper()}, \\" for name in widths]
    c += ["}"]
    if fit:
        comment += ["// The method also needs its fit, whose rows are in input_fit.hex."]
        c += ["", "// An initialiser for the rows of mwave_load_fit.", "#define MWAVE_FIT { \\"]
        c += [f"    {{{address:#x}u, {word:#010x}u}}, \\" for address, word in fit]
        c += ["}"]
    texts = {"settings.vh": verilog, "settings.h": [*c, "", "#endif"]}
    return {file: "\n".join([*comment, "", *lines, ""]) for file, lines in texts.items()}
