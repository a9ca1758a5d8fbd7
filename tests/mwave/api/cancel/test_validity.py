"""Why each sample is not valid. The signals are generated."""

import numpy as np
import pytest

from mwave import CancelStream, cancel
from mwave.api.cancel import Reason
from mwave.api.cancel.result import envelope
from mwave.golden.synthetic import voluntary_emg
from tests.golden.framer.protocols import EFFORT, paced, session
from tests.golden.framer.signals import stimulated, train

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*of the EMG is kept")

FS = 2000
SIGNAL = stimulated(FS, train(25, 60), seconds=3)
TRIGGER = np.ceil(SIGNAL.pulses).astype(int)


def run(signal, fs=FS, **options):
    result = cancel(signal, fs, **{"engine": "golden"} | options)
    assert np.array_equal(result.valid, result.reason == 0) and not result.emg[~result.valid].any()
    return result


def streamed(signal, cuts=(), missing=None, **options):
    usual = {"stim_rate": 25, "full_scale": 32767, "engine": "golden"}
    missing = np.zeros(len(signal), bool) if missing is None else missing
    with CancelStream(FS, **usual | options) as stream:
        parts = np.split(np.arange(len(signal)), cuts)
        parts = [*(stream.feed(signal[x], missing=missing[x]) for x in parts), stream.flush()]
    reason, valid = (
        np.concatenate([getattr(x, name) for x in parts]) for name in ("reason", "valid")
    )
    assert np.array_equal(valid, reason == 0)
    return reason


def test_a_recording_and_a_stream_give_the_same_reasons():
    signal, missing = SIGNAL.samples.astype(float), np.arange(3 * FS) // 10 == 304
    signal[4050:4058] = 20_000
    options = {"method": "gs", "order": 3, "trigger": TRIGGER, "blank_ms": 10, "missing": missing}
    whole = run(signal, **options).reason
    expected = {
        500: Reason.VALID,
        598: Reason.BLANKED,
        650: Reason.WARM_UP,
        900: Reason.VALID,
        3020: Reason.GAP,  # The frame of the gap,
        3045: Reason.GAP,
        3120: Reason.WARM_UP,  # and the next.
        4052: Reason.CLIPPED,
        4100: Reason.CLIPPED,
        5400: Reason.UNFRAMED,
    }
    with pytest.warns(UserWarning, match="beyond the full_scale"):
        stream = streamed(signal, [1, 3033, 4070], full_scale=19_999, **options)
    for reason in whole, stream:
        assert {at: Reason(reason[at]) for at in expected} == expected


def test_a_stream_tells_a_stray_pulse_from_a_surge_however_it_is_cut():
    signal = SIGNAL.samples.copy()
    signal[2080:2082] += 9000
    signal[4080:4110] += (1500 * np.hanning(30)).astype(np.int16)
    reason = streamed(signal, method="gs")
    assert (reason[2081], reason[3990], reason[4110]) == (Reason.STRAY, Reason.VALID, Reason.SURGE)
    assert np.array_equal(streamed(signal, np.arange(0, 6000, 37), method="gs"), reason)


@pytest.mark.parametrize("method", [None, "wiener"])
def test_being_loud_is_no_reason(method):
    time = np.arange(6 * FS) / FS
    loud = time % 1 > 0.85
    emg = voluntary_emg(len(time), FS, np.random.default_rng(1)) * np.where(loud, 12, 1)
    result = run(emg, trigger=np.arange(50, 6 * FS - 70, 66), method=method)
    assert result.valid[loud].mean() > 0.95 * result.valid[~loud].mean() > 0.6


@pytest.mark.parametrize(
    "times",
    [[3.0], [1.0, 2.3, 3.1, 4.7, 6.2], [1, 1.05, 3.5, 3.55, 6, 6.05], 2 + np.arange(7) / 30],
    ids=["one", "singles", "pairs", "short"],
)
def test_too_few_pulses_cost_their_responses_and_nothing_else(times):
    made = session("", times=np.array(times, float))
    with pytest.warns(UserWarning, match="too few pulses"):
        result = run(made.samples, trigger=np.ceil(made.pulses).astype(int))
    assert result.pulse_times == pytest.approx(times, abs=1.5e-3)
    assert not result.valid[np.ceil(made.pulses).astype(int)[:, None] + np.arange(100)].any()
    assert Reason.TOO_FEW in result.reason and result.valid.mean() > 0.9
    assert np.abs(result.emg).max() < 6 * EFFORT


def test_the_report_gives_the_main_reasons_and_warns_under_half():
    with pytest.warns(UserWarning, match=r"only 3\d% .* under stimulation are valid: 60% blanked"):
        result = run(SIGNAL.samples, blank_ms=24, method="comb")
    stimulated = slice(result.pulses[0] - 4, result.pulses[-1] + 76)
    assert result.valid_stimulated == pytest.approx(result.valid[stimulated].mean())
    assert result.valid_stimulated + sum(result.losses.values()) == pytest.approx(1)


def test_a_response_that_outlasts_the_longest_frame_is_told():
    made = stimulated(100_000, train(10, 4, start=0.1), seconds=0.55)
    trigger = np.ceil(made.pulses).astype(int)
    with pytest.warns(match="are valid"), pytest.warns(match="at most 4096 samples.*resample"):
        result = run(made.samples, 100_000, trigger=trigger, stim_rate=10, method="comb")
    assert result.frames == 4 and result.valid[trigger[2] + 7000 : trigger[3] - 2000].all()


def test_the_envelope_counts_only_valid_samples():
    made = session("", times=paced(lambda _: 0.04))
    missing = np.arange(len(made.samples)) // 400 == 20
    result = run(made.samples, missing=missing)
    envelope, window = result.envelope(50), slice(4000 - 50, 4000 + 50)
    assert envelope[4000] == pytest.approx(
        np.sqrt(np.mean(result.emg[window][result.valid[window]] ** 2))
    )
    assert np.isnan(envelope[8100:8300]).all() and envelope.shape == result.emg.shape
    assert np.nanmedian(result.envelope()[made.effort]) == pytest.approx(EFFORT, rel=0.25)
    with pytest.raises(ValueError, match="positive number of ms"):
        result.envelope(0)


@pytest.mark.parametrize("width", [1, 20, 33, 700])
def test_the_envelope_has_no_seams_between_its_chunks(width, monkeypatch):
    rng = np.random.default_rng(0)
    values, valid = rng.normal(size=(2, 1000)), rng.random((2, 1000)) < 0.7
    whole = envelope(values, valid, width)
    monkeypatch.setitem(envelope.__globals__, "_CHUNK", 64)
    np.testing.assert_allclose(envelope(values, valid, width), whole, rtol=1e-6)
