import resource
import shutil

import numpy as np
import pyedflib
import pytest

from mwave.outputs.edf import Track
from mwave.outputs.growing import GrowingEdf

WHOLE = (-32768, 32767)
TRACKS = [Track(name, 0, WHOLE, WHOLE) for name in ("a", "b")]
ROWS = np.random.default_rng(1).integers(*WHOLE, (2, 9000))


def finish(edf):
    with edf:
        edf.finish(str)


def opened(path):
    """What EDFlib, which is strict about sizes and times, finds in the file."""
    with pyedflib.EdfReader(str(path)) as file:
        rows = np.array([file.readSignal(n, digital=True) for n in range(2)])
        return rows, list(zip(*file.readAnnotations(), strict=True)), file.getSampleFrequency(0)


@pytest.mark.parametrize("fs", [2000, 1e8 / 33333])
def test_at_every_moment_the_file_is_whole_and_lacks_under_half_a_second(tmp_path, fs):
    edf = GrowingEdf(tmp_path / "x.edf", TRACKS, fs)
    for end in range(1500, 9001, 1500):
        edf.add(ROWS[:, end - 1500 : end])
        if edf.stored:
            rows, _, rate = opened(shutil.copy(edf.path, tmp_path / "copy.edf"))
            assert np.array_equal(rows, ROWS[:, : edf.stored])
            assert rate == pytest.approx(fs, rel=1e-7)
        assert end - edf.stored <= fs / 2
    finish(edf)
    rows, notes, _ = opened(edf.path)
    assert np.array_equal(rows[:, :9000], ROWS) and not rows[:, 9000:].any()
    assert notes[-1][2] == "9000"


def test_gaps_are_marked_and_no_note_is_dropped_for_want_of_room(tmp_path):
    edf = GrowingEdf(tmp_path / "x.edf", TRACKS, 2000)
    edf.add(ROWS[:, :400])
    edf.add(ROWS[:, :200], lost=True)
    texts = [f"{number} µ\n" + "x" * 300 for number in range(6)]
    for text in texts:
        edf.note(550, text)
    finish(edf)
    notes = opened(edf.path)[1]
    assert [note[:2] for note in notes if note[2] == "gap"] == [(0.2, 0.05), (0.25, 0.05)]
    assert [note[2] for note in notes if note[0] == 0.275] == [x.replace("\n", " ") for x in texts]


def test_a_full_disk_is_named_and_leaves_the_whole_records(tmp_path):
    edf = GrowingEdf(tmp_path / "x.edf", TRACKS, 2000)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, usual[1]))
    try:
        with pytest.raises(OSError, match=r"x\.edf"):
            edf.add(ROWS)
        finish(edf)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert np.array_equal(opened(edf.path)[0], ROWS[:, :1500])


def test_a_file_without_samples_is_removed(tmp_path):
    finish(GrowingEdf(tmp_path / "x.edf", TRACKS, 2000))
    assert not list(tmp_path.iterdir())
