import numpy as np
import pytest

from mwave.link.feed import GivenPulse
from mwave.live.feed import Block


@pytest.fixture
def block():
    """Makes samples that count up, with a pulse at every 80th and ten that are not valid there."""

    def make(first, count, channels=1, lost=False, muscles=0):
        at = first + np.arange(count)
        raw = (at + 1000 * np.arange(channels)[:, None]).astype(np.int16) * (not lost)
        valid = np.broadcast_to((at % 80 >= 10) & (not lost), raw.shape)
        pulsed = at % 80 == 0
        return Block(
            first=first,
            raw=raw,
            emg=np.where(valid, -raw, 0).astype(np.float32),
            valid=valid,
            effort=np.full((muscles, count), 12.25) * np.arange(1, muscles + 1)[:, None],
            starts=pulsed,
            pulses=tuple(
                GivenPulse(sample=n + output, channel=output, width_us=200 + output, amplitude=90)
                for n in at[pulsed].tolist()
                for output in range(max(muscles, 1))
            ),
            lost=lost,
        )

    return make
