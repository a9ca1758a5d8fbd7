"""The shapes of the stimulator's ports."""

from amaranth.lib import data
from amaranth.lib.wiring import Out

from mwave.spec.sequence import CHANNELS, FULL
from mwave.spec.stimulator import (
    AMPLITUDE_BITS,
    OWN_FAULTS,
    Order,
    StimulatorSettings,
)

from ..settings import layout_of

ORDER = layout_of(Order)
ORDERS = data.ArrayLayout(ORDER, CHANNELS)
LEVELS = data.ArrayLayout(range(FULL + 1), CHANNELS)
SETTINGS = layout_of(StimulatorSettings)
ALARMS = data.StructLayout({"non_finite": 1, "overrun": 1, "late": 1})
FAULTS = data.StructLayout({str(fault.name).lower(): 1 for fault in OWN_FAULTS})

#: What goes to the analogue stage, the amplifier and the framer. Each comes from a register.
PINS = {
    "positive": Out(CHANNELS),
    "negative": Out(CHANNELS),
    "amplitude": Out(data.ArrayLayout(AMPLITUDE_BITS, CHANNELS)),
    "blank": Out(1),
    "trigger": Out(1),
}
