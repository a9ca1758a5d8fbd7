from dataclasses import replace

import numpy as np
import pytest

from mwave.api.calibrate.frames import loop_framer
from mwave.api.calibrate.signal import build_flags
from mwave.api.calibrate.thresholds import silent_settings
from mwave.spec.loop import Modulation
from mwave.spec.protocol import MuscleProtocol, Protocol
from mwave.spec.stimulator import Order

USUAL = MuscleProtocol(width_us=(100, 300), amplitude=100)


def settings_of(protocol):
    return silent_settings(protocol, 2000, loop_framer(2000, protocol), "wiener", None)


def test_a_current_is_rounded_down_to_a_code_and_says_so():
    exact = MuscleProtocol(width_us=300, amplitude_ma=(0.3, 0.7))
    assert [end.amplitude for end in exact.ends(0.1)] == [3, 7]
    with pytest.warns(UserWarning, match="gives 18 mA for 18.4"):
        assert replace(exact, amplitude_ma=18.4).ends(0.5)[1].amplitude == 36


def test_a_fixed_dose_is_steady_unless_it_comes_in_trains():
    fixed, pulse = replace(USUAL, width_us=300), Order(width_us=300, amplitude=100)
    assert fixed.ends(None) == (pulse, pulse)
    train = replace(fixed, mode="triggered", train_s=2).loop(25, None)
    assert (train.modulation, train.controller.baseline) == (Modulation.WIDTH, 0)
    assert (train.train.periods, train.train.rise, train.train.pause) == (41, 30 * 64, 25)


@pytest.mark.parametrize(
    ("rate", "changes", "flags"),
    [
        (30, {}, ""),
        (5, {}, ""),
        (33, {"width_us": (0, 500)}, "--max-width-us 500 --max-rate-hz 33"),
        (25, {"ceiling": 220}, "--max-amplitude 220"),
        (25, {"rise_s": 0.08}, "--slew-us 100"),
        (100, {"width_us": (0, 1000)}, "--max-width-us 1000 --max-rate-hz 100"),
    ],
)
def test_a_build_is_widened_only_as_far_as_the_protocol_needs(rate, changes, flags):
    protocol = Protocol(rate_hz=rate, muscles=(replace(USUAL, **changes),))
    assert build_flags(protocol.limits()) == flags


def drawn(rng):
    """Any protocol whose period is whole in samples."""
    names, muscles = list("abcd"[: rng.integers(1, 5)]), []
    for name, output in zip(names, rng.permutation(4).tolist(), strict=False):
        ends = [sorted(rng.integers(1, top, 2).tolist()) for top in (1001, 200)]
        for fixed in rng.permutation(2)[: rng.integers(1, 3)]:
            ends[fixed] = ends[fixed][1:]
        train = {"mode": "triggered", "train_s": rng.uniform(2, 9), "pause_s": rng.uniform(0, 5)}
        muscle = MuscleProtocol(
            name=name,
            emg=int(rng.integers(8)),
            output=output,
            width_us=tuple(ends[0]),
            amplitude_ma=tuple(0.3 * code for code in ends[1]),
            ceiling_ma=[None, 60][rng.integers(2)],
            rise_s=[None, rng.uniform(0, 1)][rng.integers(2)],
            blocks=tuple(other for other in names if other != name and rng.random() < 0.3),
            **[{}, train][rng.integers(2)],
        )
        muscles.append(muscle)
    return Protocol(rate_hz=2000 / rng.integers(20, 2001), muscles=tuple(muscles), ma_per_code=0.3)


def test_settings_tell_the_protocol_that_makes_them():
    rng = np.random.default_rng(0)
    for protocol in (drawn(rng) for _ in range(60)):
        settings, names = settings_of(protocol), [muscle.name for muscle in protocol.muscles]
        again = Protocol.of(settings, protocol.muscles[0].emg, names, protocol.ma_per_code)
        assert settings_of(again) == settings
        assert again.limits() == protocol.limits()
