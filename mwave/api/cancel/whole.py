"""Cancelling a whole recording."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from mwave.recordings import Channel
from mwave.spec.framer import Sync
from mwave.storage.files import AnyPath

from ..signals import AnySignal, is_raw, take_channels
from .channels import Input, cancel_channels
from .options import Options
from .result import Cancellation, in_rows
from .triggers import check_sync, take_trigger


def cancel(
    signal: AnySignal,
    fs: float | None = None,
    *,
    method: str | None = None,
    order: int | None = None,
    iterations: int = 6,
    cells: int = 1,
    stim_rate: float | None = None,
    sync: str = "auto",
    trigger: ArrayLike | Channel | None = None,
    missing: ArrayLike | None = None,
    blank_ms: float | None = None,
    keep_hum: bool = False,
    probe: bool = True,
    engine: str = "auto",
    port: str | None = None,
    trace: AnyPath | None = None,
    progress: Callable[[int], object] | None = None,
) -> Cancellation:
    """Remove the stimulus artefacts and M-waves from a recording.

    Args:
        signal: One channel, as an array, a table of one column or a ``Channel``; or several, as an
            array of shape (channels, samples), a list of ``Channel`` or MNE's ``Raw``. Several
            take the pulses of those that show them best. A masked array's mask marks gaps.
        fs: The sampling rate in Hz. A ``Channel`` or a ``Raw`` has its own.
        method: How to cancel. ``mwave cancel --help`` lists the methods. The default is
            ``"fitted"``, or on a board that lacks it, the best that the board has.
        order: How many earlier frames, or learnt shapes, to subtract. Each method has a default.
        iterations: The rounds of a method that iterates.
        cells: The hardware's cells: 1, 2 or 4. More take fewer clocks for the same bits.
        stim_rate: Pulses a second. It is found from the signal unless given.
        sync: ``"auto"`` follows the pulses. ``"fixed"`` cuts frames of ``round(fs / stim_rate)``
            samples from sample 0.
        trigger: The pulses, if they are not to be found in the signal: sample numbers from 0, a
            line of 0 and 1 as long as the signal, or an array of MNE's events.
        missing: True in gaps: one mask for all channels, or one for each. NaN must lie in a gap.
        blank_ms: How much of each frame to blank. By default it is as long as the artefact.
        keep_hum: Leave mains hum in. By default it is removed if there is any, except from fixed
            frames.
        probe: Measure ``kept``, by cancelling a stretch again with a known signal added.
        engine: ``"auto"`` runs the bit-exact model and checks the simulated hardware on a stretch
            of it. The others are ``"rtl"``, ``"golden"``, ``"float64"`` and ``"board"``.
        port: The serial port of the ``board`` engine.
        trace: A VCD file for the simulated hardware's waveforms.
        progress: Called with the number of samples done, summed over the channels.

    Returns:
        ``emg`` and ``valid``, with a row for each channel if the signal has, and what was found.

    Bad input raises ValueError. A warning tells of a signal with no pulses, with pulses that
    contradict ``stim_rate`` or ``trigger``, with too few of them, or with little that is valid or
    kept. Of several channels, one that cannot be cancelled gets a warning and nothing valid.
    """
    options = Options(
        method=method,
        order=order,
        iterations=iterations,
        cells=cells,
        stim_rate=stim_rate,
        sync=sync,
        blank_ms=blank_ms,
        engine=engine,
        port=port,
        trace=trace,
        keep_hum=keep_hum,
        probe=probe,
    )
    check_sync(Sync.named(sync), trigger is not None)
    if options.sync is Sync.TRIGGER and trigger is None:
        raise ValueError("frames cannot follow a trigger that is not given")
    signals, rows = take_channels(signal, fs, missing)
    first, first_samp = signals[0], signal.first_samp if is_raw(signal) else 0
    pulses = None if trigger is None else take_trigger(trigger, len(first.values), first_samp)
    inputs = [Input.of(each, pulses) for each in signals]
    results, clearest = cancel_channels(inputs, options, progress=progress)
    return in_rows(results, clearest) if rows else results[0]
