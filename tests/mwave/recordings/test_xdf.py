import struct

import numpy as np
import pytest

from mwave.recordings import read_trigger

pytestmark = pytest.mark.filterwarnings("error")
EMG = np.random.default_rng(0).normal(0, 50, 6000).astype(np.float32)


def chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def stream(number, name, kind, rate, desc, samples):
    """A header, a clock offset and the samples, from the specification."""
    fields = {"name": name, "channel_count": 1, "nominal_srate": rate, "channel_format": kind}
    xml = "".join(f"<{k}>{v}</{k}>" for k, v in (fields | {"desc": desc}).items())
    own = struct.pack("<I", number)
    body = b"".join(struct.pack("<Bd", 8, time) + value for time, value in samples)
    return (
        chunk(2, own + f"<info>{xml}</info>".encode())
        + chunk(4, own + struct.pack("<dd", 5000, 0))
        + chunk(3, own + struct.pack("<BI", 4, len(samples)) + body)
    )


def xdf(times, values, pulses):
    desc = "<channels><channel><label>TA</label><unit>microvolts</unit></channel></channels>"
    samples = [(5000 + time, value.tobytes()) for time, value in zip(times, values, strict=True)]
    markers = [(5000 + time, b"\1\4stim") for time in pulses]
    head = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    return (
        head
        + stream(1, "amp", "float32", 1000, desc, samples)
        + stream(2, "cues", "string", 0, "", markers)
    )


@pytest.mark.parametrize("late_s, lost", [(0, 1), (0, 200), (0.003, 200)])
def test_lost_samples_stay_lost(read_text, late_s, lost):
    kept = np.delete(np.arange(6000), range(2000, 2000 + lost))
    times = kept / 1000 + np.random.default_rng(1).uniform(0, late_s, len(kept))
    recording = read_text(xdf(times, EMG[kept], [1, 5]), name="a.xdf")
    channel = recording.channel()
    assert (channel.name, channel.unit, channel.fs, channel.samples) == (
        "TA",
        "microvolts",
        1000,
        6000,
    )
    np.testing.assert_array_equal(channel.values[kept], EMG[kept])
    np.testing.assert_allclose(
        read_trigger(recording, channel, "cues"), [1000, 5000], atol=late_s * 1000
    )


def test_markers_stay_on_their_samples_when_the_amplifier_drifts(read_text):
    times = np.arange(6000) / 1001
    recording = read_text(xdf(times, EMG, times[[10, 5990]]), name="a.xdf")
    assert read_trigger(recording, recording.channel(), "stim").tolist() == [10, 5990]


def test_a_recorder_that_was_cut_off(read_text):
    with pytest.warns(match="truncated"):
        recording = read_text(xdf(np.arange(6000) / 1000, EMG, [1, 2])[:-10], name="a.xdf")
    assert recording.channel().samples == 6000


@pytest.mark.parametrize("late_s", [0, 0.003])
def test_stamps_that_jump_back_are_a_break_and_no_other_rate(read_text, late_s):
    times = np.arange(6000) / 1000 + np.random.default_rng(1).uniform(0, late_s, 6000)
    times[2500:] -= 0.75
    with pytest.warns(UserWarning, match="jump back by 0.75 s at sample 2500"):
        channel = read_text(xdf(times, EMG, [1]), name="a.xdf").channel()
    assert (channel.fs, channel.breaks) == (1000, (2500,))
    np.testing.assert_array_equal(channel.values, EMG)
