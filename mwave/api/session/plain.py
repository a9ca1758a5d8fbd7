"""Record from a board, with no stimulation of ours."""

import warnings
from collections.abc import Sequence

import numpy as np

from mwave.golden.chain.model import frame_bounds
from mwave.link.ports import AnyPort
from mwave.live.session import Recorded
from mwave.spec.chain import ChainSettings
from mwave.spec.framer import FramerSettings, Sync
from mwave.storage.files import AnyPath
from mwave.survey.framing import Use, check_period, choose_framing
from mwave.survey.gaps import with_gaps
from mwave.survey.stimulation import find_stimulation

from ..cancel.reconcile import at_rate, triggered
from .bench import Bench, Monitor

USUAL_FS, USUAL_RATE_HZ = 2000.0, 25.0
#: Time for a dozen pulses at the lowest rate.
_LISTENING_S = 1.25
#: Frames that are over before the next pulse at any rate, so that each one marks a pulse.
_MARKING = FramerSettings(sync=Sync.TRIGGER, length=8, period=8)


def record(
    port: AnyPort,
    path: AnyPath,
    *,
    seconds: float | None = None,
    fs: float = USUAL_FS,
    stim_rate: float | None = None,
    method: str | None = None,
    order: int | None = None,
    channel: int = 0,
    gain: int | None = None,
    bias: Sequence[int] = (),
    unused: Sequence[int] = (),
    step_uv: float | None = None,
    monitor: Monitor | None = None,
) -> Recorded:
    """Record raw and cleaned EMG. It never arms the board's stimulator.

    It first listens for another stimulator, on the trigger input and then in the signal, and
    chooses the framer's settings from what it hears.

    Args:
        port: The board's serial port, or ``"sim"`` for a model of a board and a muscle.
        path: An EDF+ file, which is written as the samples come.
        seconds: How long to record. By default it is until ``monitor`` says stop.
        fs: The sampling rate in Hz.
        stim_rate: The other stimulator's pulses a second, if it starts only later.
        method: How to cancel, as for :func:`cancel`. By default it is the board's best.
        order: The method's order.
        channel: Of eight channels, the one in which pulses are looked for.
        gain: The gain of an ADS1298 or ADS1299.
        bias: Its channels whose common mode the reference electrode opposes.
        unused: Its channels that are switched off.
        step_uv: One step of an AD7980, in microvolts at the electrodes. Without it the file is in
            counts.
        monitor: The page, the streams, and a way to stop.
    """
    if stim_rate is not None:
        check_period(fs, stim_rate)
    with Bench(port, path, seconds, monitor) as bench:
        board = bench.board
        board.set_front_end(channel=channel, gain=gain, bias=bias, unused=unused)
        step_uv = bench.step_uv(step_uv)
        board.configure(_MARKING, bench.canceller(method, order, _MARKING, fs))
        fs = board.start(fs)
        framer = _choose_framer(bench, _listen(bench, round(_LISTENING_S * fs)), fs, stim_rate)
        canceller = bench.canceller(method, order, framer, fs)
        board.configure(framer, canceller)
        session = bench.follow(board.start(fs), step_uv)
        settings = ChainSettings(framer=framer, canceller=canceller)
        return bench.record(session, settings, {"kind": "record"})


def _listen(bench: Bench, count: int) -> np.ndarray:
    parts, channel = [], bench.board.front_end.channel
    while count > 0:
        bench.wait()
        parts.append(bench.board.poll().records[channel])
        count -= len(parts[-1])
    return np.concatenate(parts)


def _choose_framer(
    bench: Bench, heard: np.ndarray, fs: float, stim_rate: float | None
) -> FramerSettings:
    board, say = bench.board, bench.monitor.say
    samples = heard["raw"]
    signal, trigger = with_gaps(samples, heard["lost"]), np.array(frame_bounds(heard)[0], np.int64)
    wired, rate = len(trigger) > 2, None
    found = (
        triggered(signal, fs, trigger, stim_rate)
        if wired
        else at_rate(signal, fs, stim_rate, find_stimulation(signal, fs), fixed=False)
    )
    if found and (wired or board.has_detector):
        where = "on the trigger input" if wired else "in the signal"
        say(f"Found {found.rate:.4g} pulses a second {where}")
    elif found:
        raise ValueError(
            f"the signal has {found.rate:.4g} pulses a second, and this board cannot find them by "
            "itself: wire the stimulator's trigger output to the board's trigger input"
        )
    else:
        rate = stim_rate or max(USUAL_RATE_HZ, fs / board.read("build.max_length"))
        how = "" if board.has_detector else ", on the trigger input"
        say(f"Found no stimulation. Any that starts later is expected at {rate:.4g} Hz{how}")
    if np.ptp(samples) == 0:
        warnings.warn("the signal does not move: check the converter and its wires", stacklevel=3)

    sync, build = Sync.TRIGGER if wired else Sync.AUTO, board.framer_params
    seen = signal if found else None
    return choose_framing(fs, found, seen, rate=rate, sync=sync, use=Use.LIVE, build=build).settings
