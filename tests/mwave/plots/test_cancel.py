import numpy as np
import pytest

from mwave.outputs import Output
from mwave.plots.cancel import plot_cancellation

NOISE = np.random.default_rng(0).normal(0, 1, 3000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "raw, period, expected",
    [
        (np.where(np.arange(3000) % 900 < 5, np.nan, NOISE), 40.5, "time from the pulse (ms)"),
        (np.zeros(3000), None, "No pulses"),
    ],
)
def test_gaps_silence_and_awkward_names_are_drawn(tmp_path, raw, period, expected):
    output = Output(raw=raw, emg=np.nan_to_num(raw), valid=~np.isnan(raw), fs=1000, unit="µV")
    pulses = np.arange(0, 3000 if period else 0, 40)
    title = r"$\nothing$ <b> 이두근"
    drawn = {"envelopes": {"cleaned": abs(raw)}, "window_s": 0.2, "voided": {"lost": ~output.valid}}
    plot_cancellation(
        tmp_path / "a.svg", output, pulses=pulses, period=period, title=title, **drawn
    )
    drawn = (tmp_path / "a.svg").read_text()
    assert all(text in drawn for text in (expected, "RMS (µV)", r"$\nothing$ &lt;b&gt;"))
