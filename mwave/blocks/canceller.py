"""The canceller as a block."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from mwave.golden.canceller import Fit, Model
from mwave.golden.canceller.cases import any_fit
from mwave.golden.synthetic import synthetic
from mwave.hdl.block import Block
from mwave.hdl.canceller import Canceller
from mwave.hdl.canceller.weight_divider import SLOT
from mwave.sim.vectors import Run
from mwave.spec.canceller import (
    MAX_ITERATIONS,
    MIN_LENGTH,
    CancellerParams,
    CancellerSettings,
    Method,
)
from mwave.spec.fields import declarations, flat
from mwave.spec.fp import STRIDE
from mwave.spec.methods import Frames, at_order
from mwave.spec.wiener import MAX_SAMPLING

from .record import BlockRecord

#: Frames after the warm-up in a run that has a short frame, a restart, rails and silence.
_EVENTFUL = 20

_AXI = {
    "i_valid": "s_axis_tvalid",
    "i_ready": "s_axis_tready",
    "i_value": "s_axis_tdata",
    "i_last": "s_axis_tlast",
    "i_blank": "s_axis_tuser",
    "i_restart": "s_axis_tuser",
    "o_valid": "m_axis_tvalid",
    "o_ready": "m_axis_tready",
    "o_value": "m_axis_tdata",
    "o_last": "m_axis_tlast",
    "o_is_valid": "m_axis_tuser",
}

_FRAMES = """\
A frame is the samples from one stimulus to the next: `settings_length` of each channel, or fewer if
`s_axis_tlast` comes with a sample of the last channel. On any other channel it is ignored. A short
frame is padded with zeros, which give no results, and `s_axis_tready` is low meanwhile.

A packet that is longer than a frame is split: each `settings_length` samples become a frame of
their own, with their own `m_axis_tlast`, and the rest a short one. The later frames do not begin at
a stimulus, so their M-waves will not cancel. Set the length to that of your longest packet."""

_RESET = """\
A frame takes the settings as they were on the clock *before* its first sample passes, and keeps
them to its end. So change them at least one clock ahead of that sample. `misconfigured` follows
the settings by a clock. While it is high no frame begins, though one that has begun goes on.

One clock of `rst` is enough, and drops every sample and result inside. From its first rising edge
`s_axis_tready`, `m_axis_tvalid` and `overrun` are low, and `misconfigured` is high whatever the
settings. They stay so for the first clock after `rst` falls, so do not take that for a fault.
Before that first edge `s_axis_tready` can still be high, and a sample that passes then is lost:
keep `s_axis_tvalid` low during a reset, as AXI4-Stream asks."""

_FIT = """\
`fitted` needs a *fit* from a host, and gives no valid result from a reset until it has one. Send
its words through the stream `fit`, which waits while a frame is worked on. A frame that is whole
before the last word, but not begun before the first, is not valid. So to change fits without a
loss, pause the samples until the results of every whole frame are out.

`mwave.fitting.stretches.fit_stretches` fits a recording, and each fit's `words(order)` are this
stream's. The vectors have examples, in `input_fit.hex`."""


def fit_texts(params: CancellerParams) -> tuple[dict[str, str], dict[str, str]]:
    """What a build that takes a fit adds to a data sheet's notes, and to its ports' meanings."""
    if not params.takes_fit:
        return {}, {}
    meanings = {"fit_address": "Where the word goes", "fit_word": "A binary32 number of the fit"}
    return {"Loading a fit": _FIT}, meanings


def fit_for(settings: CancellerSettings) -> Fit | None:
    """A random fit that suits ``settings``, if their method takes one."""
    if not settings.method.record.takes_fit:
        return None
    return any_fit(settings.order, settings.length, np.random.default_rng(settings.length))


def fit_columns(fit: Fit | None, order: int) -> dict[str, np.ndarray]:
    """A run's columns for the stream ``fit``, which are empty without one."""
    words = fit.words(order) if fit else dict.fromkeys(("address", "word"), np.zeros(0, int))
    return {f"fit_{name}": column for name, column in words.items()}


def _warm_up(params: CancellerParams) -> str:
    def count(frames: Frames) -> str:
        return str(at_order(frames, "`settings_order`"))

    lines = [
        "A method must see some frames before it can cancel. Their results come as usual, but are",
        "0 and have `m_axis_tuser` low. A restart is bit 1 of `s_axis_tuser`, on any sample.",
        "",
        "| Method | Frames after a reset, a change of settings or an overrun | After a restart |",
        "|---|---|---|",
    ]
    lines += [
        f"| `{each}` | {count(each.record.warm_up)} | {count(each.record.warm_up_again)} |"
        for each in params.methods
    ]
    return "\n".join(lines)


def patience(params: CancellerParams) -> int:
    """More clocks than any frame takes. No program makes over 600 sweeps."""
    return (
        600 * max(params.max_length, 8 * SLOT) * params.channels * (STRIDE if params.shared else 1)
    )


def example_settings(
    params: CancellerParams, fs: int, length: int, blank: int = 0
) -> CancellerSettings:
    """What suits such frames on this build: `wiener` if it has that, and else its last method."""
    method = Method.WIENER if Method.WIENER in params.methods else params.methods[-1]
    settings = CancellerSettings.for_frames(method, fs=fs, length=length, blank=blank)
    return replace(settings, order=min(settings.order, params.max_order))


def _example(params: CancellerParams) -> tuple[str, dict[str, int]]:
    length = min(160, params.max_length)
    settings = example_settings(params, 25 * length, length)
    text = (
        f"With {25 * length:,} samples and 25 pulses a second, a frame has {length} samples. Send "
        f"each pulse's sample first. The method is `{settings.method}`."
    )
    return text, _held(settings)


def _held(settings: CancellerSettings) -> dict[str, int]:
    held = flat(settings, "_", prefix="settings_")
    sampling = held.pop("settings_sampling")
    return held | {"settings_iterations": sampling} if settings.method.record.whitens else held


def describe(params: CancellerParams) -> Block:
    built = ", ".join(map(str, params.methods))
    notes, meanings = fit_texts(params)
    return Block(
        name="canceller",
        component=Canceller(params),
        summary="Removes the M-wave from frames of EMG, between two AXI4-Stream ports.",
        timing=(
            "One result for each sample, in order, once its frame is whole and has been worked on. "
            "With one cell, `gs` at order M takes (M+1)(M+2)/2 sweeps of `length` clocks (at least "
            f"{SLOT}) and about 140 clocks more. The next frame streams in meanwhile."
        ),
        notes={"Frames": _FRAMES, "Warm-up": _warm_up(params), "Settings and reset": _RESET}
        | notes,
        params=params,
        settings={"settings": CancellerSettings},
        meanings={
            "s_axis_tdata": "A signed sample; the channels take turns",
            "s_axis_tlast": "Ends a frame early. Tie it low for frames of `settings_length`",
            "s_axis_tuser": "Bit 0 blanks this sample; bit 1 starts the warm-up again",
            "m_axis_tdata": "The voluntary EMG in binary32, or 0 if it is not valid",
            "m_axis_tlast": "The frame's last result",
            "m_axis_tuser": "The result is valid: not blank, and not in the warm-up",
            "settings_method": f"This build has {built}",
            "settings_order": f"This build takes up to {params.max_order}",
            "settings_length": f"This build takes up to {params.max_length}",
            "settings_iterations": declarations(CancellerSettings)["sampling"].meaning,
            "misconfigured": "The settings are beyond this build, so no frame begins",
            "overrun": "A sample was withdrawn or changed before it was taken",
            "clear": "Clears `overrun`",
            **meanings,
        },
        renamed=_AXI,
        # The released module has no port for `sampling`, and no method reads both.
        copies={"settings_sampling": "settings_iterations"},
        example=_example(params),
        floats=("o_value",),
        at_rest={"misconfigured": 0, "overrun": 0},
        patience=patience(params),
        hidden=("probe", "forget"),
    )


def runs(block: Block, *, seed: int, count: int = 3) -> list[Run]:
    """A run for each method: the warm-up, and then ``count`` frames."""
    params, made = block.params, []
    for method in params.methods:
        # Low orders and short frames keep an event-driven simulator to seconds.
        order = min(params.max_order, 4 if method is Method.GS else 2)
        length = min(params.max_length, 24)
        settings = CancellerSettings(
            method=method, order=order, length=length, iterations=2, sampling=4
        )
        frames = count + max(order, at_order(method.record.warm_up, order))
        made.append(canceller_run(settings, frames, channels=params.channels, seed=seed))
    return made


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """Every one of :func:`extremes`, on hard frames."""
    channels = block.params.channels
    for settings, count in extremes(block.params, rng):
        yield _modelled(settings, _hard_frames(settings, count, channels, rng))


def extremes(
    params: CancellerParams, rng: np.random.Generator
) -> Iterator[tuple[CancellerSettings, int]]:
    """Settings that together reach every order, mode and address, and how many frames each needs.

    A frame's time grows with its length times the square of the order. So every method meets each
    of those limits, but only the quickest that fills the memories meets both at once.
    """

    def case(method: Method, after: int, **chosen: int) -> tuple[CancellerSettings, int]:
        drawn = {
            "order": rng.integers(min(params.max_order, 3)) + 1,
            "length": rng.integers(MIN_LENGTH, min(params.max_length, 3 * MIN_LENGTH) + 1),
            "iterations": rng.integers(3) + 1,
            "sampling": rng.integers(MAX_SAMPLING + 1),
        }
        fields: dict[str, Any] = {name: int(value) for name, value in (drawn | chosen).items()}
        settings = CancellerSettings(method=method, **fields)
        return settings, at_order(method.record.warm_up, settings.order) + after

    working = [each for each in params.methods if each.record.history != 1] or params.methods
    yield case(working[0], 3, order=params.max_order, length=params.max_length, iterations=1)
    for order, method in zip(range(1, params.max_order), cycle(working)):
        yield case(method, 2, order=order)
    for method in params.methods:
        yield case(method, 2, order=params.max_order)
        yield case(method, 3, order=min(params.max_order, 2), length=params.max_length)
        if method.record.iterates:
            yield case(method, 2, iterations=MAX_ITERATIONS)
        if method.record.whitens:  # Each rate has constants of its own, and 0 goes by the length.
            yield from (case(method, 1, order=1, sampling=n) for n in range(MAX_SAMPLING + 1))
            yield case(method, 1, order=1, sampling=0, length=params.max_length)
        yield case(method, _EVENTFUL)


class _Frame(NamedTuple):
    """A frame's ``samples`` and ``blank``, with a column for each channel.

    ``restart`` is the row that carries that flag, if any. ``last`` is whether the frame's end does.
    """

    samples: np.ndarray
    blank: np.ndarray
    restart: int | None = None
    last: bool = True


def canceller_run(settings: CancellerSettings, frames: int, *, channels: int, seed: int) -> Run:
    """The synthetic signal. Every frame has a blank, the second is silent, every third is short."""
    made = [synthetic(frames, seed=seed + n, length=settings.length) for n in range(channels)]
    parts = []
    for number, whole in enumerate(np.stack([each.samples for each in made], axis=2)):
        samples = whole[: len(whole) - (number % 3 == 2)] * (number != 1)
        blank = np.indices(samples.shape)[0] == 1
        parts.append(_Frame(samples, blank, None if number else 0))
    return _modelled(settings, parts)


def responses(count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Frames in which a few shapes come and go in noise, so that every place counts."""
    shapes = rng.normal(size=(4, length)) * np.array([[1], [0.3], [0.1], [0.03]])
    weights = rng.normal([1, 0, 0, 0], [0.2, 1, 1, 1], (count, len(shapes)))
    noise = rng.normal(size=(count, length)) * 2 ** rng.uniform(-8, -3, (count, 1))
    signal = (weights @ shapes + noise) * 2 ** rng.uniform(8, 14)
    return np.rint(signal).clip(-32768, 32767).astype(np.int16)


def _hard_frames(
    settings: CancellerSettings, count: int, channels: int, rng: np.random.Generator
) -> list[_Frame]:
    signal = np.stack([responses(count, settings.length, rng) for _ in range(channels)], axis=2)
    frames = [
        _Frame(each, rng.random(each.shape) < 0.1, last=rng.random() < 0.5) for each in signal
    ]
    if count == at_order(settings.method.record.warm_up, settings.order) + _EVENTFUL:
        at = count - _EVENTFUL + 1
        short = int(rng.integers(1, settings.length))
        rails = rng.choice([-32768, 32767], signal[0].shape)
        events = [
            frames[at]._replace(
                samples=signal[at, :short], blank=signal[at, :short] == 0, last=True
            ),
            frames[at + 1]._replace(restart=int(rng.integers(settings.length))),
            *frames[at + 2 : at + 6],
            *[_Frame(rails, rails == 0)] * 3,  # Repeating frames leave pivots of almost nothing.
            *(_Frame(rails // 32767 * size, rails == 0) for size in (0, 0, 1)),
            _Frame(rails, rails != 0),
        ]
        frames[at : at + len(events)] = events
    return frames


def _modelled(settings: CancellerSettings, frames: list[_Frame]) -> Run:
    """The run of these frames, with what the model makes of them."""
    models, pieces = [Model(settings) for _ in frames[0].samples.T], []
    if fit := fit_for(settings):
        models[0].load(fit)
    for samples, blank, restart, last in frames:
        results = [
            model.frame(column, mask, restart is not None)
            for model, column, mask in zip(models, samples.T, blank.T, strict=True)
        ]
        values, valid = (np.ravel(each, "F") for each in zip(*results, strict=True))
        end = np.arange(samples.size) == samples.size - 1  # A frame ends with its last channel.
        pieces.append(
            {"i_value": samples.ravel(), "i_blank": blank.ravel(), "i_last": end & last}
            | {"i_restart": np.indices(samples.shape)[0].ravel() == restart}
            | {"o_value": values, "o_is_valid": valid, "o_last": end}
        )
    columns = {name: np.concatenate([each[name] for each in pieces]) for name in pieces[0]}
    return Run(columns | fit_columns(fit, settings.order), _held(settings))


RECORD = BlockRecord(
    name="canceller", params=CancellerParams, describe=describe, runs=runs, further=further
)
