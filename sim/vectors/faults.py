"""Small faults in a block's exported Verilog, all in one text and each behind a switch.

yosys writes one operator to a line, so a fault is an edit of one line. Fault ``n`` is in force
while the rig's switch ``n`` is on. While switch 0 is, each site notes whether its fault would have
changed the value there. Only the runs that so excite a fault can catch it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .rig import switch

_NAME = r"(?:\\\S+ |[A-Za-z_]\w*)"
_SWAPS = {
    **{"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "==": "!=", "!=": "=="},
    **{"<": "<=", "<=": "<", ">": ">=", ">=": ">", "<<": ">>", ">>": "<<", ">>>": ">>"},
}
_UNARY = {"~": "", "!": "|", "|": "&", "&": "|", "-": "~"}


@dataclass(frozen=True)
class Fault:
    """In ``module``, each of the ``spans`` of the text becomes ``wrong`` of its own value.

    ``wrong`` is an expression of ``width`` bits, in which ``@`` stands for that value.
    """

    kind: str
    module: str
    what: str
    spans: tuple[tuple[int, int], ...]
    width: int
    wrong: str

    def __str__(self) -> str:
        return f"{self.module}: {self.what}"


def choose(text: str, count: int, rng: np.random.Generator) -> list[Fault]:
    """``count`` faults: a cut of every memory, then stuck bits and swapped operators in turn.

    Their sites are drawn evenly from all the operators and registers.
    """
    sites = [fault for module in _modules(text) for fault in _faults(module, rng)]
    cuts, *others = (
        [fault for fault in sites if fault.kind == kind] for kind in ("cut", "stuck", "swap")
    )
    drawn = [[each[n] for n in rng.permutation(len(each))] for each in others]
    in_turn = [each[n] for n in range(max(map(len, drawn))) for each in drawn if n < len(each)]
    chosen: list[Fault] = []
    for fault in (*cuts, *in_turn):
        taken = (span for each in chosen for span in each.spans)
        if not any(a < end and start < b for a, b in taken for start, end in fault.spans):
            chosen.append(fault)
        if len(chosen) == count:
            break
    return chosen


def inject(text: str, faults: list[Fault]) -> str:
    """``text`` with ``faults`` in it, numbered from 1."""
    edits = []
    for number, fault in enumerate(faults, 1):
        for part, (start, end) in enumerate(fault.spans):
            right, wrong = f"right__{number}_{part}", f"wrong__{number}_{part}"
            vector = f"wire [{fault.width - 1}:0]"
            logic = (
                f"  {vector} {right} = {text[start:end]};\n"
                f"  {vector} {wrong} = {fault.wrong.replace('@', right)};\n"
                f"  always @(posedge rig.clk) if ({switch(0)} && {right} != {wrong})\n"
                f'    $c("{{ extern uint8_t excited[]; excited[{number}] = 1; }}");\n'
            )
            ending = text.index("endmodule", end)
            edits += [(start, end, f"{switch(number)} ? {wrong} : {right}")]
            edits += [(ending, ending, logic)]
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _modules(text: str) -> Iterator[re.Match[str]]:
    return re.finditer(r"^module (\w+).*?^endmodule", text, re.M | re.S)


def _faults(module: re.Match[str], rng: np.random.Generator) -> Iterator[Fault]:
    """At every site of a module, one fault of each kind that suits it."""
    name = module[1].partition("__")[2] or module[1]

    def found(pattern: str) -> Iterator[re.Match[str]]:
        return re.compile(pattern, re.M).finditer(module.string, *module.span())

    declared = list(
        found(rf"^  (?:wire|reg)(?: signed)?(?: \[(\d+):0\])? ({_NAME})(?: \[(\d+):0\])?")
    )
    widths = {each[2]: int(each[1] or 0) + 1 for each in declared}
    for memory, last in ((each[2], int(each[3])) for each in declared if int(each[3] or 0)):
        ports = found(rf"(?<=[ =] ){re.escape(memory)}\[((?:[^][\n]|\[[\d:]+\])+)\](?= <=|;)")
        bits, spans = last.bit_length(), tuple(port.span(1) for port in ports)
        what = f"{_shown(memory)} is cut to {2 ** (bits - 1)} of its {last + 1} words"
        if spans:
            yield Fault("cut", name, what, spans, bits, f"@ & {bits}'d{2 ** (bits - 1) - 1}")

    operators = list(found(r"^  assign (_\d+_) = (.*);$"))
    registers = found(rf"^ +(?:if \(.*\) |else )?({_NAME})(?:\[(\d+(?::\d+)?)\]|\[.*\])? <= (.*);$")
    for site in (*operators, *registers):
        width = widths[site[1]]
        if site.re.groups == 3 and site[2]:  # Part of a register.
            high, *low = map(int, site[2].split(":"))
            width = high - low[0] + 1 if low else 1
        bit, level = int(rng.integers(width)), int(rng.integers(2))
        wrong = f"@ {'|' if level else '& ~'}({width}'d1 << {bit})"
        what = f"bit {bit} is stuck at {level} in {_shown(site[0])}"
        yield Fault("stuck", name, what, (site.span(site.re.groups),), width, wrong)
    for site in operators:
        if (wrong := _swapped(site[2])) != site[2]:
            what = f"{_shown(site[0])} has {_shown(wrong)}"
            yield Fault("swap", name, what, (site.span(2),), widths[site[1]], wrong)


def _swapped(expression: str) -> str:
    """``expression`` with another operator, or with the two arms of its multiplexer exchanged."""
    words = re.sub(r"\(\* .*? \*\) ", "", expression).split(" ")
    if words[0] in _UNARY:
        return " ".join([_UNARY[words[0]], *words[1:]])
    if "?" in words:
        return f"!{expression}"
    for at, word in enumerate(words):
        if word in _SWAPS:
            return " ".join([*words[:at], _SWAPS[word], *words[at + 1 :]])
    return expression


def _shown(verilog: str) -> str:
    return " ".join(verilog.replace("assign ", "").replace("\\", "").strip(" ;").split())
