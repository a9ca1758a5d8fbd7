import numpy as np

from mwave.golden import offset_tracker as golden
from mwave.hdl.converter.ads129x import CONVERSION
from mwave.hdl.converter.offset_tracker import LEVELLED, OffsetTracker
from mwave.sim.harness import Simulation


def test_it_equals_the_model_through_steps_rails_loose_electrodes_and_gaps():
    rng, count, gap = np.random.default_rng(0), 400, OffsetTracker.LATENCY + 1
    sizes = 2 ** np.array([3, 10, 16, 18, 19, 20, 22, 24])
    codes = rng.integers(-sizes, sizes, (count, 8)) + rng.integers(-(2**22), 2**22, 8)
    codes[100:, :4] += 2**21
    codes = codes.clip(-(2**23), 2**23 - 1)
    lead_off = np.repeat(rng.random((count // 20, 8)) < 0.4, 20, axis=0)
    missing = np.isin(np.arange(count), [0, 250, 251])

    given = [
        CONVERSION.const(
            {"code": int(code), "channel": n, "lead_off": bool(off), "missing": bool(absent)}
        ).as_bits()
        for row, sensed, absent in zip(codes, lead_off, missing, strict=True)
        for n, (code, off) in enumerate(zip(row, sensed, strict=True))
    ]
    valid = np.arange(gap * len(given)) % gap == 0
    seen = Simulation(OffsetTracker()).run(
        {"i__payload": np.repeat(given, gap), "i__valid": valid}, watch=["o__valid", "o__payload"]
    )
    assert np.array_equal(
        np.flatnonzero(seen["o__valid"]), np.flatnonzero(valid) + OffsetTracker.LATENCY
    )
    words = [LEVELLED.from_bits(int(word)) for word in seen["o__payload"][seen["o__valid"] == 1]]
    values, off = golden.OffsetTracker().run(codes, lead_off, missing)
    assert off.any()
    assert [word.value for word in words] == values.ravel().tolist()
    assert [word.lead_off for word in words] == off.ravel().tolist()
    assert [word.missing for word in words] == np.repeat(missing, 8).tolist()
