import struct

import ezc3d
import numpy as np
import pytest

from mwave.recordings import Event, read_recording

pytestmark = pytest.mark.filterwarnings("error")
COUNTS = np.random.default_rng(0).integers(1, 1000, (140_000, 2))


def parameter(group, name, value):
    if isinstance(value, list):
        size, shape, data = -1, [8, len(value)], "".join(f"{x:8}" for x in value).encode()
    else:
        size, shape, data = value.itemsize, value.shape[::-1], value.tobytes()
    body = struct.pack("bB", size, len(shape)) + bytes(shape) + data + b"\0"
    return bytes([len(name), group]) + name.encode() + struct.pack("<h", len(body) + 2) + body


def c3d(frames, *, last=None, first=1, rate=500.0, floats=False, extra=()):
    """One marker, and two channels with two samples in each frame, from the specification."""
    last = first + frames - 1 if last is None else last
    scale = -1.0 if floats else 1.0
    head = struct.pack("<BB5HfHHf", 2, 80, 1, 4, first, last, 0, scale, 4, 2, rate)
    section = bytes([0, 0, 2, 84])
    for number, name in enumerate(["POINT", "ANALOG", "EVENT"], 1):
        section += struct.pack("bb", len(name), -number) + name.encode() + b"\3\0\0"
    for each in [
        *[(1, "USED", np.int16(1)), (1, "SCALE", np.float32(scale)), (1, "RATE", np.float32(rate))],
        *[(2, "USED", np.int16(2)), (2, "RATE", np.float32(2 * rate))],
        *[(2, "LABELS", ["TA", "Fz"]), (2, "UNITS", ["V", ""]), (2, "GEN_SCALE", np.float32(0.5))],
        *[(2, "SCALE", np.float32([1, 4])), (2, "OFFSET", np.int16([10, 0]))],
        *[(3, "TIMES", np.float32([[0, 0.25], [1, 2]])), (3, "LABELS", ["stim", "off"])],
        *extra,
    ]:
        section += parameter(*each)
    data = np.c_[np.ones((frames, 4)), COUNTS[: 2 * frames].reshape(-1, 4)]
    body = data.astype("<f4" if floats else "<i2").tobytes()
    return head.ljust(512, b"\0") + section.ljust(1024, b"\0") + body + bytes(-len(body) % 512)


def check(recording, frames):
    np.testing.assert_array_equal(recording.channel("TA").values, COUNTS[: 2 * frames, 0] / 2 - 5)
    np.testing.assert_array_equal(recording.channel("Fz").values, COUNTS[: 2 * frames, 1] * 2)


@pytest.mark.parametrize("floats", [False, True])
def test_analogue_channels_and_events(read_text, floats):
    recording = read_text(c3d(100, first=51, floats=floats), name="a.c3d")
    check(recording, 100)
    assert [(x.fs, x.unit, x.start) for x in recording.channels] == [
        (1000, "V", 0.1),
        (1000, None, 0.1),
    ]
    assert recording.events == [Event(0.25, "stim"), Event(62, "off")]


def test_a_video_rate(read_text):
    assert read_text(c3d(100, rate=59.94), name="a.c3d").channel("TA").fs == 119.88


@pytest.mark.parametrize(
    "header",
    [
        {"last": 65_535},
        {"last": 69_999 - 65_536},
        {"last": 65_535, "extra": [(1, "LONG_FRAMES", np.float32(69_999))]},
    ],
    ids=["stopped", "wrapped", "in a parameter"],
)
def test_a_long_file_is_not_cut_at_65535_frames(read_text, header):
    check(read_text(c3d(69_999, **header), name="a.c3d"), 69_999)


@pytest.mark.parametrize("count", [1, 2, 255, 256, 300])
def test_any_number_of_channels_from_another_writer(tmp_path, count):
    values = np.random.default_rng(count).normal(0, 1, (1, count, 40))
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [100]
    file["parameters"]["POINT"]["LABELS"]["value"] = ["toe"]
    file["parameters"]["ANALOG"]["RATE"]["value"] = [1000]
    file["parameters"]["ANALOG"]["LABELS"]["value"] = [f"EMG{n}" for n in range(count)]
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, 4)), values
    file.write(str(tmp_path / "a.c3d"))
    channels = read_recording(tmp_path / "a.c3d").channels
    assert [(x.name, x.fs) for x in channels] == [(f"EMG{n}", 1000) for n in range(count)]
    np.testing.assert_allclose([x.values for x in channels], values[0], rtol=1e-6)


def test_a_truncated_file(read_text):
    with pytest.warns(match="truncated after 60 of 100 frames"):
        check(read_text(c3d(100)[: 1536 + 60 * 16 + 5], name="a.c3d"), 60)


def overwritten(content, place, value):
    return content[:place] + struct.pack("<H", value) + content[place + 2 :]


@pytest.mark.parametrize(
    ("place", "value"), [(2, 3), (4, 2), (18, 4)], ids=["points", "channels", "samples"]
)
def test_the_file_s_size_settles_a_header_that_contradicts_the_parameters(read_text, place, value):
    check(read_text(overwritten(c3d(300), place, value), name="a.c3d"), 300)


def test_a_contradiction_that_nothing_settles_is_refused(read_text):
    with pytest.raises(ValueError, match="contradicts itself: a frame has 1 or 3 points"):
        read_text(overwritten(c3d(300), 2, 3) + bytes(1024), name="a.c3d")


def test_two_rates_need_the_user_s_word(read_text):
    content = c3d(300).replace(np.float32(1000).tobytes(), np.float32(1500).tobytes(), 1)
    with pytest.raises(ValueError, match="1500 Hz and its frames 1000 Hz"):
        read_text(content, name="a.c3d")
    check(read_text(content, 1000, name="a.c3d"), 300)
