import numpy as np
import pytest

from mwave.api.cancel.options import Options
from mwave.api.cancel.planning import plan_channel
from mwave.api.signals import Signal
from mwave.spec.framer import Sync
from tests.golden.framer.signals import stimulated, train

pytestmark = pytest.mark.filterwarnings("error")

FS = 2000
SIGNAL = stimulated(FS, train(25, 50), seconds=3)
PULSES = np.ceil(SIGNAL.pulses).astype(int)


def plan_framing(samples, fs, trigger=None, **options):
    chosen = Options(**{"method": "wiener"} | options)
    return plan_channel(Signal(values=samples, fs=fs), trigger, chosen).framing


def test_a_rate_that_nearly_agrees_is_refined_in_silence():
    assert plan_framing(SIGNAL.samples, FS, stim_rate=24.6).period == pytest.approx(80, abs=0.05)


@pytest.mark.parametrize(
    ("options", "period"),
    [({}, 80), ({"sync": Sync.FIXED}, 67), ({"trigger": PULSES}, 80)],
    ids=["auto", "fixed", "trigger"],
)
def test_a_rate_that_disagrees_is_reported(options, period):
    with pytest.warns(UserWarning, match="rate of 30 Hz disagrees .* pulses at 25 Hz"):
        framing = plan_framing(SIGNAL.samples, FS, stim_rate=30, **options)
    assert framing.period == pytest.approx(period, abs=0.05)


def test_a_rate_outside_the_usual_range_can_be_given():
    samples = stimulated(FS, train(4, 12), seconds=4).samples
    assert plan_framing(samples, FS, stim_rate=4).period == pytest.approx(500, abs=0.1)


@pytest.mark.parametrize("trigger", [PULSES + 20, PULSES - 20, PULSES[::2], PULSES[:20]])
def test_a_trigger_that_misses_artefacts_is_reported(trigger):
    with pytest.warns(UserWarning, match=r"miss \d+ artefacts"):
        plan_framing(SIGNAL.samples, FS, trigger=trigger)


def test_blanking_fits_the_artefact():
    def blank_ms(samples, **options):
        return plan_framing(samples, FS, **options).settings.blank * 1000 / FS

    spikes = SIGNAL.emg.astype(np.int16)
    spikes[PULSES] += 9000
    railed = SIGNAL.samples.copy()
    railed[PULSES[:, None] + np.arange(24)] = 32767
    assert (blank_ms(spikes), blank_ms(railed), blank_ms(railed, blank_ms=3)) == (6, 16, 3)


def test_emg_far_weaker_than_the_pulses_is_below_the_floor():
    settings = plan_framing(SIGNAL.samples, FS).settings
    assert np.abs(np.diff(SIGNAL.emg)).max() < 4 * settings.floor < settings.lone / 2
