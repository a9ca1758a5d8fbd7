"""The stimulator as a block."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from mwave.golden.stimulator import Inputs, Model
from mwave.hdl.block import Block
from mwave.hdl.stimulator import Stimulator
from mwave.sim.vectors import Run
from mwave.spec.controller import MAX_DRIVE
from mwave.spec.fields import flat
from mwave.spec.registers import REGISTERS
from mwave.spec.sequence import CHANNELS, Command
from mwave.spec.stimulator import (
    ALARM_LATENCY,
    BLANK_BITS,
    OWN_FAULTS,
    STOP_LATENCY,
    Fault,
    Order,
    StimulatorParams,
    StimulatorSettings,
)

from .record import BlockRecord

_ALARMS = (Fault.NON_FINITE, Fault.OVERRUN, Fault.LATE)
_LEVELS = ("arm", "clear", "stop", "sample", "heartbeat")
_OUTPUTS = ("positive", "negative", "blank", "trigger", "armed", "row")
#: An event-driven simulator gets through this many clocks in seconds.
_PATIENCE = 100_000
#: And a compiled one through this many, which hold the default ramp at 100 MHz.
_LONGEST = 64_000_000


def describe(params: StimulatorParams) -> Block:
    meanings = {
        "settings_period_us": f"This build holds the rate to {params.max_rate_hz} Hz",
        "command_data": "For the sequencer: 0 stand, 1 left step, 2 right step, 3 sit",
        "arm": "A rising edge arms, if there is no fault; low disarms",
        "clear": "While `arm` is low, forgets the faults whose causes have gone",
        "stop": "Emergency stop; may be asynchronous",
        "sample": f"While armed, pulse it at least every {params.converter_timeout_us // 1000} ms",
        "heartbeat": f"While armed, pulse it at least every {params.host_timeout_us // 1000} ms",
        "positive": "The first phase, a bit for each channel",
        "negative": "The second phase",
        "blank": "For the amplifier: high around every pulse",
        "trigger": "For the framer: one clock at the start of each period, while armed",
        "armed": "Pulses may start",
        "row": "The sequencer's row: " + ", ".join(row.name for row in params.table),
        "faults_stop": "Latched: the emergency stop",
        "faults_converter": "Latched: `sample` fell silent",
        "faults_host": "Latched: `heartbeat` fell silent",
    }
    for name in ("non_finite", "overrun", "late"):
        meanings[f"alarms_{name}"] = "Disarms"
        meanings[f"faults_{name}"] = f"Latched: `alarms_{name}`"
    for n in range(CHANNELS):
        meanings[f"orders_{n}_width_us"] = f"This build holds it to {params.max_width_us}"
        meanings[f"orders_{n}_amplitude"] = f"This build holds it to {params.max_amplitude}"
        meanings[f"amplitude_{n}"] = f"For channel {n}'s current source"
    return Block(
        name="stimulator",
        component=Stimulator(params),
        summary="Four channels of biphasic pulses, as logic levels for an isolated stage.",
        timing=(
            f"Every time and limit holds only with a clock of {params.clock_hz} Hz. `stop` turns "
            f"the outputs off in {STOP_LATENCY} clocks. No pulse starts more than {ALARM_LATENCY} "
            "clock after an alarm. After arming the amplitude climbs to its order in "
            f"{params.ramp_ms} ms. From one period to the next an order rises by at most "
            f"{params.slew_ticks * params.tick_us} us and {params.slew_amplitude} codes. "
            "It never stalls."
        ),
        params=params,
        settings={"settings": StimulatorSettings} | {f"orders_{n}": Order for n in range(CHANNELS)},
        meanings=meanings,
        hidden=("ramping", "volley"),
        narrowed={"settings_period_us": REGISTERS["stimulator.period_us"].bits},
        clocked=True,
    )


def runs(block: Block, *, seed: int, count: int = 2) -> list[Run]:
    """From power-up: orders beyond the limits, an emergency stop in mid-pulse, and each alarm.

    ``count`` whole periods come before the stop, if the clock is slow enough to simulate them.
    """
    model = Model(block.params)
    script = _script(model, np.random.default_rng(seed), count)
    return [_modelled(model, ((inputs, 1) for inputs in script))]


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Trouble at any moment of a pulse, the whole ramp, both timeouts, and the sequencer's rows.

    A run is cut off at ``_LONGEST`` clocks, so only a slow clock gets round the sequencer.
    """
    params = block.params
    period = params.min_period * params.tick_clocks

    def ordered(inputs: Inputs) -> Inputs:
        """Orders anywhere within the limits, and as often beyond them."""
        widths = rng.integers(min(2 * params.max_width_us, MAX_DRIVE) + 1, size=CHANNELS).tolist()
        codes = rng.integers(256, size=CHANNELS).tolist()
        pairs = zip(widths, codes, strict=True)
        return replace(inputs, orders=tuple(Order(width_us=w, amplitude=a) for w, a in pairs))

    def armed(**settings: Any) -> Inputs:
        usual: dict[str, Any] = {"period_us": 0, "blank_us": int(2 ** rng.uniform(0, BLANK_BITS))}
        return ordered(Inputs(settings=StimulatorSettings(**usual | settings), arm=True))

    def run(*stretches: tuple[Inputs, int]) -> Run:
        # After a reset the hardware lets a period pass if it has ever pulsed, and else only a tick.
        # So being armed from a period's last clock makes a run the same whatever went before it.
        idle = replace(stretches[0][0], arm=False, command=None)
        waiting = idle, params.period(idle.settings) * params.tick_clocks - 2
        return _modelled(Model(params), [waiting, *stretches])

    troubles: list[dict[str, Any]] = [{"stop": True}, {"arm": False}]
    troubles += [{"alarms": each} for each in _ALARMS]
    stretches, pulsing = [], 2 * params.slot_start(CHANNELS // 2) * params.tick_clocks
    for trouble in troubles * min(max(_LONGEST // (16 * period), 1), 8):
        inputs, moment = armed(), int(rng.integers(1, min(pulsing, period - 4)))
        stretches += [(inputs, moment), (replace(inputs, **trouble), 1), (inputs, 3)]
        stretches += [(replace(inputs, arm=False, clear=True), period - moment - 4)]
    yield run(
        *stretches, (replace(inputs, sample=False), params.clocks(params.converter_timeout_us) + 9)
    )

    periods = max(params.clocks(1000 * params.ramp_ms) // period, 8) + 2
    timeout = params.clocks(params.host_timeout_us)
    fed = max(periods - timeout // period, 1)
    first = armed()
    stretches = [(ordered(first) if n % 4 == 3 else first, period) for n in range(periods + 1)]
    yield run(*stretches[:fed], *((replace(x, heartbeat=False), n) for x, n in stretches[fed:]))

    walk = [Command.STAND, Command.LEFT, Command.RIGHT, Command.SIT, None]
    longest = params.clocks(1000 * max(row.ms or 0 for row in params.table)) + period
    if len(walk) * longest <= _LONGEST:
        steps = [armed(sequenced=True, period_us=int(2 ** rng.uniform(14, 17))) for _ in walk]
        commands = [(replace(x, command=each), 1) for x, each in zip(steps, walk, strict=True)]
        yield run(
            *(y for x, each in zip(steps, commands, strict=True) for y in (each, (x, longest)))
        )


def _modelled(model: Model, stretches: Iterable[tuple[Inputs, int]]) -> Run:
    """The run in which each of these inputs is held for so many clocks."""
    rows: list[dict[str, int]] = []
    before = None
    for inputs, clocks in stretches:
        end = min(model.clock + clocks, _LONGEST)
        while model.clock < end:
            outputs = (*(getattr(model, name) for name in _OUTPUTS), model.faults, *model.amplitude)
            held = (inputs, outputs) == before
            if not held:
                rows.append(_wires(inputs, model) | {"clocks": 0})
            before = inputs, outputs
            rows[-1]["clocks"] += 1 + (model.coast(end - model.clock - 1) if held else 0)
            model.step(inputs)
    return Run({name: np.array([row[name] for row in rows], np.int32) for name in rows[0]})


def _script(model: Model, rng: np.random.Generator, periods: int) -> Iterator[Inputs]:
    params = model.params
    usual = (Order(width_us=int(rng.integers(100, 300)), amplitude=n + 90) for n in range(3))
    orders = (Order(width_us=1000, amplitude=255), *usual)
    idle = Inputs(settings=StimulatorSettings(period_us=0, blank_us=20), orders=orders)
    armed = replace(idle, arm=True)
    yield from [armed, armed, idle]  # Held high through the reset, it must not arm.

    period = params.min_period * params.tick_clocks
    yield from repeat(armed, periods * period if period <= _PATIENCE else 0)
    while model.positive != 0b10:
        yield armed
    yield from repeat(replace(armed, stop=True), 4)
    for alarm in (*_ALARMS, Fault(0)):
        yield from [armed, armed, replace(idle, clear=True), armed, replace(armed, alarms=alarm)]
    standing = replace(armed, settings=replace(armed.settings, sequenced=True))
    for command in (Command.LEFT, Command.STAND, None, None):
        yield replace(standing, command=command)
    if (silence := params.clocks(params.converter_timeout_us)) <= _PATIENCE:
        yield from repeat(replace(standing, sample=False), silence + 4)


def _wires(inputs: Inputs, model: Model) -> dict[str, int]:
    wires = {name: getattr(inputs, name) for name in _LEVELS}
    wires |= {name: getattr(model, name) for name in _OUTPUTS}
    wires |= flat(inputs.settings, "_", prefix="settings_")
    wires["command_valid"], wires["command_ready"] = inputs.command is not None, 1
    wires["command_data"] = inputs.command.value if inputs.command else 0
    for fault in OWN_FAULTS:
        name = str(fault.name).lower()
        wires[f"alarms_{name}"] = fault in inputs.alarms
        wires[f"faults_{name}"] = fault in model.faults
    for n in range(CHANNELS):
        wires |= flat(inputs.orders[n], "_", prefix=f"orders_{n}_")
        wires[f"amplitude_{n}"] = model.amplitude[n]
    return wires


RECORD = BlockRecord(
    name="stimulator", params=StimulatorParams, describe=describe, runs=runs, further=further
)
