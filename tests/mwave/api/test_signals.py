"""Every function takes a signal in the same forms, and its result can be drawn and written."""

import inspect
import pickle
import pydoc
import re

import numpy as np
import pandas as pd
import pytest

import mwave
from mwave.survey.scaling import to_samples
from mwave.survey.stimulation import find_stimulation
from tests.golden.framer.signals import stimulated, train

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FS = 4000
VALUES = stimulated(FS, train(25, 40), seconds=2).samples / 3000
GAP = np.arange(2 * FS) // 100 == 40
MASKED = np.ma.array(np.where(GAP, 0.5, VALUES), mask=GAP)
CHANNEL = mwave.Channel(name="TA", rate=FS, unit="mV", samples=2 * FS, load=lambda: MASKED, start=3)
GOLDEN = {"engine": "golden"}


def velocity(signal, fs=None, **options):
    return mwave.velocity(signal, np.roll(VALUES, 8), FS, spacing_mm=8, **GOLDEN, **options)


@pytest.mark.parametrize(
    "found",
    [
        lambda *given, **options: mwave.cancel(*given, **GOLDEN, **options).emg,
        lambda *given, **options: mwave.denoise(*given, **GOLDEN, **options).emg,
        lambda *given, **options: mwave.summarise(*given, **options).gaps,
        lambda *given, **options: velocity(*given, **options).verdicts,
    ],
    ids=["cancel", "denoise", "summarise", "velocity"],
)
def test_masks_tables_and_channels_are_the_same_signal(found):
    expected = found(VALUES, FS, missing=GAP)
    assert not np.array_equal(found(MASKED.data, FS), expected)
    for given in (MASKED, FS), (MASKED[:, None], np.array([[FS]])):
        np.testing.assert_array_equal(found(*given), expected)
    np.testing.assert_array_equal(found(pd.DataFrame({"TA": VALUES}), FS, missing=GAP), expected)
    if np.asarray(expected).dtype.kind != "U":  # For velocity, both channels must start together.
        np.testing.assert_array_equal(found(CHANNEL), expected)


def test_the_survey_and_the_outputs_heed_a_mask():
    assert not to_samples(MASKED).samples[GAP].any()
    late = np.arange(2 * FS) >= FS
    assert find_stimulation(VALUES, FS).pulses.max() > 1.5 * FS
    assert find_stimulation(np.ma.array(VALUES, mask=late), FS).pulses.max() < FS
    output = mwave.Output(raw=MASKED, emg=VALUES, valid=np.ones(2 * FS, bool), fs=FS)
    assert np.array_equal(np.isnan(output.raw), GAP) and np.array_equal(output.valid, ~GAP)


@pytest.mark.parametrize("function", [mwave.cancel, mwave.denoise])
def test_a_result_is_written_with_its_channel(function, tmp_path):
    result = pickle.loads(pickle.dumps(function(CHANNEL, **GOLDEN)))
    mwave.write_output(tmp_path / "out.npz", result)
    stored = np.load(tmp_path / "out.npz")
    assert (stored["channel"], stored["unit"], stored["time"][0]) == ("TA", "mV", 3)
    np.testing.assert_array_equal(stored["raw"], MASKED.filled(np.nan))
    np.testing.assert_array_equal(stored["emg"], result.emg)
    with pytest.raises(ValueError, match="swapped"):
        mwave.write_output(result, tmp_path / "out.npz")


def test_a_figure_needs_no_file_and_shows_in_a_notebook():
    figure = mwave.cancel([CHANNEL, CHANNEL], **GOLDEN).plot()
    assert figure.get_suptitle().startswith("TA, 4000 Hz")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_what_is_no_cleaned_signal_is_not_written(tmp_path):
    with pytest.raises(ValueError, match="cannot write a Conduction"):
        mwave.write_output(tmp_path / "out.csv", velocity(VALUES))


def test_dir_and_help_show_everything_public():
    assert [name for name in dir(mwave) if name[0] != "_"] == sorted(mwave.__all__)
    text = pydoc.render_doc(mwave, renderer=pydoc.plaintext)
    assert [name for name in mwave.__all__ if f"{name}(" not in text] == []


@pytest.mark.parametrize("name", sorted(set(mwave.__all__) - {"Reason"}))  # That is an enum.
def test_each_argument_is_explained(name):
    thing = getattr(mwave, name)
    explained = re.findall(r"^ +\**(\w+): \S", inspect.getdoc(thing), re.M)
    assert set(inspect.signature(thing).parameters) - set(explained) == set()
