# amaranth: UnusedElaboratable=no
"""The framer and the canceller as one block."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from mwave.golden.canceller import Fit
from mwave.golden.chain import Model
from mwave.hdl.block import Block
from mwave.hdl.chain import Chain
from mwave.sim.vectors import Run
from mwave.spec.canceller import CancellerSettings, Method
from mwave.spec.chain import ChainParams, ChainSettings
from mwave.spec.fields import flat
from mwave.spec.framer import PARTS, FramerSettings, Sync
from mwave.spec.hum import HUM_LATENCY, STEP_BITS
from mwave.spec.methods import at_order

from .canceller import (
    example_settings,
    extremes,
    fit_columns,
    fit_for,
    fit_texts,
    patience,
    responses,
)
from .hostile import any_extras, any_settings, hostile
from .record import BlockRecord

#: The quick set's frames are as short as any build allows, which keeps a simulator to seconds.
_PERIOD = 16
_HUM_CYCLE = 21.3
#: Runs under random settings of the framer, and how many of them have the longest frames.
_HOSTILE_RUNS, _LONG_RUNS = 40, 3


def describe(params: ChainParams) -> Block:
    built = ", ".join(map(str, params.methods))
    absent = (names for part, names in PARTS.items() if not getattr(params, part))
    notes, meanings = fit_texts(params.canceller)
    return Block(
        name="chain",
        component=Chain(params.canceller, params.framer),
        summary="Finds the pulses in a converter's samples, and gives the voluntary EMG.",
        timing=(
            "One result for each sample, in order. The framer holds the newest samples back, and "
            "the canceller the open frame: samples marked `i_missing` push them out. A sample can "
            f"enter every 6 clocks, or every {HUM_LATENCY + 1} while hum is removed, as long as "
            "the canceller keeps up. A converter may offer each sample for one clock."
        ),
        notes=notes,
        params=params,
        settings={"settings": ChainSettings},
        since=2,
        meanings={
            "i_value": "A signed sample",
            "i_trigger": "A pulse falls on this sample, if `settings_framer_sync` is trigger",
            "i_missing": "The sample is lost, and only keeps its place",
            "o_value": "The voluntary EMG in binary32, or 0 if it is not valid",
            "o_is_valid": "The result is EMG, and not blanked, missing, or suspect",
            "o_last": "The frame's last result",
            "o_stimulated": "The sample lay in a frame",
            "o_railed": "The sample, or one in its frame outside the blanking, was at the rail",
            "settings_canceller_method": f"This build has {built}",
            "settings_canceller_order": f"This build takes up to {params.max_order}",
            "settings_framer_length": f"This build takes up to {params.max_length}",
            "misconfigured": "The settings are beyond this build, so no sample is taken",
            "overrun": "A sample was withdrawn or changed before it was taken",
            "clear": "Clears `overrun`",
            "forget": "After a clock of this, the next frame uses nothing that earlier ones left",
            **meanings,
        },
        example=_example(params),
        floats=("o_value",),
        at_rest={"misconfigured": 0, "overrun": 0},
        patience=patience(params.canceller),
        # The canceller takes its length from the framer.
        tied={"settings_canceller_length": _PERIOD}
        | {f"settings_framer_{name}": 0 for names in absent for name in names},
    )


def _example(params: ChainParams) -> tuple[str, dict[str, int]]:
    rate = 25
    fs = rate * min(160, params.max_length)
    framer = FramerSettings.for_rate(fs, rate, sync=Sync.TRIGGER)
    framer = framer if params.detector else replace(framer, lead=0)
    canceller = example_settings(params.canceller, fs, framer.length, framer.blank)
    text = (
        f"A converter gives {fs:,} samples a second, and a stimulator raises `i_trigger` {rate} "
        f"times a second. So a frame has {fs:,} / {rate} = {framer.length} samples. It starts "
        f"{framer.lead} before its pulse, and its first {framer.blank} are blanked, which is "
        f"{1000 * framer.blank / fs:g} ms. The method is `{canceller.method}`. The guard and the "
        "hum remover are off.\n\n"
        "Levels such as `rail`, `floor` and `guard` are in the converter's own steps. Those that "
        "`mwave cancel --json` prints are scaled to a file, so do not copy them. For the settings "
        "that suit a recording of yours, as `settings.vh` and `settings.h`, give the size of a "
        "step in the recording's unit:\n\n"
        "```sh\nmwave vectors chain -o mine --from recording.csv --step 0.38\n```"
    )
    return text, flat(ChainSettings(framer=framer, canceller=canceller), "_", prefix="settings_")


def runs(block: Block, *, seed: int, count: int = 3) -> list[Run]:
    """A run for each way to start frames: the warm-up, and then ``count`` frames."""
    params = block.params
    syncs = [Sync.FIXED, Sync.TRIGGER, *[Sync.AUTO] * params.detector]
    # The last method, which is the most capable, goes with the fullest use of the framer.
    methods = (params.methods * len(syncs))[-len(syncs) :]
    rng = np.random.default_rng(seed)
    return [
        _run(_framer(params, sync), method, min(params.max_order, 2), count, rng)
        for sync, method in zip(syncs, methods, strict=True)
    ]


def _framer(params: ChainParams, sync: Sync) -> FramerSettings:
    framer = FramerSettings(sync=sync, length=_PERIOD, period=_PERIOD)
    if sync is Sync.FIXED:
        return framer
    framer = replace(
        framer, lead=int(params.detector), blank=4, settle=18, offset_shift=5, floor=20
    )
    if params.guard:
        framer = replace(framer, blank_2=9, blank_more=2, surge=10)
        framer = replace(framer, guard=2000, guard_crest=2, guard_before=3, guard_after=20)
    if params.hum:
        framer = replace(framer, hum_harmonics=0b101, hum_step=round(2**STEP_BITS / _HUM_CYCLE))
    return framer


def _run(
    framer: FramerSettings, method: Method, order: int, count: int, rng: np.random.Generator
) -> Run:
    """EMG and hum, with a burst of pulses, a stray one after it, and a gap that ends the run."""
    canceller = CancellerSettings(
        method=method, order=order, length=_PERIOD, iterations=2, sampling=4
    )
    frames = count + max(order, at_order(method.record.warm_up, order))
    pulses = _PERIOD * (4 + np.arange(frames)) + 2
    stray = pulses[-1] + 3 * _PERIOD + 7
    time = np.arange(stray + 5 * _PERIOD)
    since = np.arange(_PERIOD - 2)
    response = 9000 * 0.4**since + 1500 * np.sin(0.6 * since) * 0.8**since
    sizes = np.zeros(len(time))
    sizes[[*pulses, stray]] = rng.uniform(0.9, 1.1, frames + 1)
    signal = np.convolve(sizes, response)[: len(time)] + rng.normal(500, 30, len(time))
    samples = np.rint(signal + 100 * np.sin(2 * np.pi * time / _HUM_CYCLE)).astype(np.int16)
    trigger, missing = np.isin(time, pulses), time >= len(time) - 2 * _PERIOD - 2
    return chain_run(ChainSettings(framer=framer, canceller=canceller), samples, trigger, missing)


def further(block: Block, rng: np.random.Generator) -> Iterator[Run]:
    """The canceller's extremes behind a plain framer, then hostile signals under any settings."""
    params = block.params
    for canceller, count in extremes(params.canceller, rng):
        length = canceller.length
        framer = FramerSettings(
            sync=Sync.FIXED, length=length, period=length, blank=int(rng.integers(4))
        )
        samples = np.append(responses(count, length, rng), np.zeros(framer.delay, np.int16))
        yield chain_run(ChainSettings(framer=framer, canceller=canceller), samples)

    canceller = CancellerSettings(method=params.methods[0], order=1, length=_PERIOD)
    syncs = [Sync.TRIGGER, *[Sync.AUTO] * 2 * params.detector, Sync.FIXED]
    for number, sync in zip(range(_HOSTILE_RUNS), cycle(syncs)):
        longest = params.max_length if number < _LONG_RUNS else min(params.max_length, 40)
        framer = any_extras(rng, any_settings(rng, sync, longest=longest, lead=params.detector))
        if number < _LONG_RUNS:  # The longest delay and the longest frame fill every memory.
            framer = replace(framer, length=longest, period=longest, guard_before=longest // 2)
            framer = replace(framer, guard=100, hum_harmonics=1023 * (number == 0))
        for part in PARTS:
            framer = framer if getattr(params, part) else framer.without(part)
        count = (12 if number < _LONG_RUNS else 40) * framer.period
        signal = hostile(rng, count, framer.period)
        yield chain_run(ChainSettings(framer=framer, canceller=canceller), *signal)


def chain_run(
    settings: ChainSettings,
    samples: np.ndarray,
    trigger: np.ndarray | None = None,
    missing: np.ndarray | None = None,
    fit: Fit | None = None,
) -> Run:
    """The run of these samples, with what the model makes of them. The next two are masks.

    A method that takes a ``fit`` gets a random one unless it is given.
    """
    trigger, missing = (
        np.zeros(len(samples), bool) if x is None else x for x in (trigger, missing)
    )
    model, canceller = Model(settings.framer, settings.canceller), settings.canceller
    if fit := fit or fit_for(replace(canceller, length=settings.framer.canceller_length)):
        model.load(fit)
    results = model.run(samples, trigger, missing)
    columns = {"i_value": samples, "i_trigger": trigger, "i_missing": missing}
    columns |= {f"o_{name}": results[name] for name in ("value", "last", "stimulated", "railed")}
    columns |= fit_columns(fit, canceller.order)
    held = flat(settings, "_", prefix="settings_")
    del held["settings_canceller_length"]  # It is the framer's.
    return Run(columns | {"o_is_valid": results["valid"]}, held)


RECORD = BlockRecord(
    name="chain", params=ChainParams, describe=describe, runs=runs, further=further
)
