"""The canceller as a block."""

import numpy as np

from mwave.golden.canceller import Model
from mwave.golden.synthetic import synthetic
from mwave.hdl.block import Block
from mwave.hdl.canceller import Canceller
from mwave.hdl.canceller.weight_divider import SLOT
from mwave.sim.vectors import Run
from mwave.spec.canceller import CancellerParams, CancellerSettings, Method
from mwave.spec.fields import declarations, flat
from mwave.spec.methods import Frames, at_order

from .record import BlockRecord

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


def describe(params: CancellerParams) -> Block:
    built = ", ".join(map(str, params.methods))
    return Block(
        name="canceller",
        component=Canceller(params),
        summary="Removes the M-wave from frames of EMG, between two AXI4-Stream ports.",
        timing=(
            "One result for each sample, in order, once its frame is whole and has been worked on. "
            "With one cell, `gs` at order M takes (M+1)(M+2)/2 sweeps of `length` clocks (at least "
            f"{SLOT}) and about 140 clocks more. The next frame streams in meanwhile."
        ),
        notes={"Frames": _FRAMES, "Warm-up": _warm_up(params), "Settings and reset": _RESET},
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
        },
        renamed=_AXI,
        # The released module has no port for `sampling`, and no method reads both.
        copies={"settings_sampling": "settings_iterations"},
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


def canceller_run(settings: CancellerSettings, frames: int, *, channels: int, seed: int) -> Run:
    """So many frames of the synthetic signal, with every flag of the input in use."""
    parts = [_channel(settings, frames, seed + n) for n in range(channels)]
    columns = {name: np.ravel([each[name] for each in parts], "F") for name in parts[0]}
    for name in ("i_last", "o_last"):  # A frame ends once, with its last channel.
        columns[name] &= np.arange(1, len(columns[name]) + 1) % channels == 0
    held = flat(settings, "_", prefix="settings_")
    sampling = held.pop("settings_sampling")
    if settings.method.record.whitens:
        held["settings_iterations"] = sampling
    return Run(columns, held)


def _channel(settings: CancellerSettings, frames: int, seed: int) -> dict[str, np.ndarray]:
    """Every frame has a blank, the second is silent, and every third is cut short."""
    signal = synthetic(frames, spread=0.8, seed=seed, length=settings.length).samples
    model, pieces = Model(settings), []
    for number, frame in enumerate(signal.reshape(frames, -1)):
        samples = frame[: len(frame) - (number % 3 == 2)] * (number != 1)
        position = np.arange(len(samples))
        blank, last = position == 1, position == len(samples) - 1
        restart = (position == 0) & (number == 0)
        values, valid = model.frame(samples, blank, number == 0)
        pieces.append(
            {"i_value": samples, "i_blank": blank, "i_last": last, "i_restart": restart}
            | {"o_value": values, "o_is_valid": valid, "o_last": last}
        )
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


RECORD = BlockRecord(name="canceller", params=CancellerParams, describe=describe, runs=runs)
