import struct

import numpy as np
import pytest

from mwave.recordings import read_trigger

pytestmark = pytest.mark.filterwarnings("error")
COUNTS = np.random.default_rng(0).integers(-9000, 9000, 300).astype("<i2")


def smr(*channels):
    """A version 6 file with a tick of 10 us. A channel is its kind, title, tail and blocks."""
    head = struct.pack(
        "<h10s8s3hi5hid", 6, b"(C) CED 87", b"", 10, 1, 0, 0, len(channels), *[0] * 5, 1e-6
    )
    table, body, place = b"", b"", 2048
    for number, (kind, title, tail, blocks) in enumerate(channels):
        name = bytes([len(title)]) + title
        fields = 0, -1, place, 0, len(blocks), *[0] * 5, b"", 0, 50, number, name, 2000, kind, 0
        table += (struct.pack("<h3i6h72s2ih10sfBb", *fields) + tail).ljust(140, b"\0")
        for first, last, items in blocks:
            place += 20 + items.nbytes
            body += (
                struct.pack("<4i2h", -1, place, first, last, number, len(items)) + items.tobytes()
            )
    return (head.ljust(512, b"\0") + table).ljust(2048, b"\0") + body


def wave(title, starts):
    blocks = [(at, at + 99 * 50, x) for at, x in zip(starts, np.split(COUNTS, 3), strict=True)]
    return 1, title, struct.pack("<2f6sh", 2, 0.5, b"\2mV", 1), blocks


def test_waveforms_pauses_and_events(read_text):
    ticks = np.array([500, 1000, 6000, 101_000], "<i4")
    keys = np.array([[500, ord("a")]], "<i4")
    content = smr(
        wave(b"TA", [0, 5000, 100_000]),
        (3, b"Stim", b"", [(500, 101_000, ticks)]),
        (4, b"Gate", b"\1\1", [(500, 101_000, ticks)]),
        (5, b"Keyboard", b"", [(500, 500, keys)]),
    )
    recording = read_text(content, name="a.smr")
    channel = recording.channel()
    assert (channel.name, channel.fs, channel.unit, channel.breaks) == ("TA", 2000, "mV", (200,))
    np.testing.assert_allclose(channel.values, COUNTS * 2 / 6553.6 + 0.5, atol=1e-6)
    pulses = {"Stim": [10, 20, 120, 220], "Gate": [10, 120], "a": [10], "Keyboard": [10]}
    assert {key: read_trigger(recording, channel, key).tolist() for key in pulses} == pulses
    assert read_text(content, name="a.smr", segment=1).channel().start == 1


@pytest.mark.parametrize("order", [1, -1])
def test_a_channel_of_sweeps_has_gaps_beside_one_that_never_paused(read_text, order):
    waves = [wave(b"TA", [0, 5000, 10_000]), wave(b"Sweeps", [1000, 7000, 12_000])]
    recording = read_text(smr(*waves[::order]), name="a.smr")
    steady, sweeps = recording.channel("TA"), recording.channel("Sweeps")
    assert (steady.samples, steady.breaks, sweeps.start) == (300, (), 0.01)
    assert np.flatnonzero(np.isnan(sweeps.values)).tolist() == list(range(100, 120))
    np.testing.assert_array_equal(sweeps.values[~np.isnan(sweeps.values)], steady.values)


def test_a_truncated_file_is_not_filled_up_with_zeros(read_text):
    with pytest.raises(ValueError, match="truncated"):
        read_text(smr(wave(b"TA", [0, 5000, 10_000]))[:-50], name="a.smr")
