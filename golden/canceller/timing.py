"""When each of a frame's operations begins, and when each result appears.

Times are in ticks from the start of the frame's routine. A tick is a clock, or ``STRIDE`` clocks
where the arithmetic is shared.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from mwave.spec import fp
from mwave.spec.canceller import CancellerParams

from .machine import Kind, Operation

#: The least time from one operation to the next, and to the first.
ISSUE = 7
#: The time that the divider is given for each result.
SLOT = max(fp.DIV_LATENCY, fp.SQRT_LATENCY) + 4
#: From a scalar's retirement to the earliest operation that waited for it.
WAKE = 3
#: From the beginning of a division or a root to its operands' arrival.
FETCH = 5


@dataclass(frozen=True)
class Plan:
    """A routine's timetable, if the result buffer is free when its last operation is due."""

    issues: list[int]
    #: (tick, register, value): what AC, CC and w hold from that tick on.
    changes: list[tuple[int, str, np.float32]]
    #: From the last operation's issue until its output is whole, and any weight of its is found.
    drain: int
    #: The tick from which no scalar is on its way.
    settled: int
    #: The last operation's own ``changes``, counted from its issue, since that can be put off.
    final: Sequence[tuple[int, str, np.float32]] = ()


def _sweeps(operations: list[Operation], cells: int) -> Iterator[list[Operation]]:
    """Operations that are issued as one: a stage's vectors go ``cells`` at a time, from 0 up."""
    group: list[Operation] = []
    for operation in operations:
        if operation.kind is not Kind.STAGE:
            yield [operation]
            continue
        assert operation.writes is not None
        column, place = divmod(operation.writes, cells)
        group.append(replace(operation, awaits=frozenset([column]), writes=column))
        if place == 0:
            yield group
            group = []


def plan(operations: list[Operation], params: CancellerParams, length: int) -> Plan:
    """The timetable of ``operations`` on frames of ``length`` samples."""
    add, mul = fp.ADD_LATENCY, fp.MUL_LATENCY
    if params.shared:
        add, mul = fp.shared_latency(add), fp.shared_latency(mul)
    choose = int(params.cells > 1)  # Wherever one of several cells is picked, it takes a tick.
    # Address, frame bank, conversion, and a - w b. Relief follows the bank, the choice of a bank
    # and the choice of operands, and comes once more before the MAC and the memories.
    residual = 2 + fp.CONVERT_LATENCY + mul + add + choose + 3 * params.relief
    stored = residual + params.relief + length - 1
    correlation = stored + fp.mac_latency(add=add, mul=mul) + choose

    issues: list[int] = []
    changes: list[tuple[int, str, np.float32]] = []
    retired: dict[int, int] = {}
    free, previous = ISSUE, None
    groups = list(_sweeps(operations, params.cells))
    # A finisher does the last sweep of Gram-Schmidt, and the one before it is then the output.
    finishing = params.has_finisher and groups[-1][0].kind is Kind.STAGE
    if finishing:
        groups.pop()
    in_turn = params.dividers == 1
    for group in groups:
        first = group[0]
        kind = Kind.DIVIDE if first.kind is Kind.ROOT else first.kind
        awaited = first.awaits if kind is previous else retired
        issue = max([free, *(retired[column] + WAKE for column in awaited if column in retired)])
        issues.append(issue)
        lasts = {
            Kind.SWEEP: max(length, SLOT),
            Kind.STAGE: max(length, params.cells * SLOT if in_turn else SLOT + params.cells),
            Kind.SCALAR: ISSUE,
            Kind.DIVIDE: SLOT,
        }
        free, previous = issue + lasts[kind], kind
        # Only a finisher has a use for the output's correlation.
        if first.writes is None or (group is groups[-1] and not finishing):
            continue
        if kind is Kind.SCALAR:
            retired[first.writes] = issue + residual
            continue
        tick = issue + (FETCH if kind is Kind.DIVIDE else correlation)
        weighed, retired[first.writes] = _weigh(group, tick, in_turn=in_turn)
        if group is groups[-1]:
            final = [(tick - issue, name, value) for tick, name, value in weighed]
            return Plan(issues, changes, retired[first.writes] + 1 - issue, 0, final)
        changes += weighed
    return Plan(issues, changes, stored + 1, max(retired.values(), default=0) + 1)


def _weigh(
    group: list[Operation], tick: int, *, in_turn: bool
) -> tuple[list[tuple[int, str, np.float32]], int]:
    """What a group that reaches the divider at ``tick`` does to its registers, and when it retires.

    ``in_turn`` is for one divider, where each operation waits for the result of the one before.
    """
    changes = []
    for operation in group:
        done = tick = tick + 1
        for name, value in (("ac", operation.ac), ("cc", operation.cc)):
            if value is not None:
                changes.append((tick, name, value))
        if operation.w is not None:
            done += 1 + (fp.SQRT_LATENCY if operation.kind is Kind.ROOT else fp.DIV_LATENCY)
            changes.append((done, "w", operation.w))
        if in_turn:
            tick = done + 1
    return sorted(changes, key=itemgetter(0)), done
