"""The AD7980's timing, and the clocks that its driver spends to meet it."""

from math import ceil

from .fields import check_fields, declare, declared

BITS = 16

# Nanoseconds, from table 4 of the data sheet: the worst of each over VIO of 2.3 to 5.5 V and
# -40 to 125 degrees.
T_CONV = 800  #: CNV rising to data available
T_ACQ = 290  #: acquisition
T_CYC = 1200  #: between conversions
T_SCK = 15  #: SCK period
T_SCK_LEVEL = 4.5  #: SCK low, and SCK high
T_EN = 15  #: CNV falling to the first bit valid
T_DSDO = 14  #: SCK falling to the next bit valid
T_HSDO = 3  #: SCK falling to the last bit no longer valid

#: The converter is on a header, at the end of wires: SCK is kept to 12.5 MHz.
_HALF_SCK = 40
_SLOWEST_HZ = 200


@declared
class ConverterParams:
    """``channels`` converters, which share CNV and SCK, on a driver clocked at ``clock_hz``."""

    clock_hz: int = declare("The driver's clock, in Hz", 1_000_000, 500_000_000)
    channels: int = declare("How many converters there are", 1, 16, default=1)

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def step(self) -> int:
        """Clocks in half a period of SCK."""
        return ceil(_HALF_SCK * self.clock_hz / 1e9)

    @property
    def converting(self) -> int:
        """Steps for which CNV is high: the conversion and one to spare."""
        return ceil(T_CONV * self.clock_hz / 1e9 / self.step) + 1

    @property
    def latency(self) -> int:
        """Clocks from CNV rising to the sample."""
        return (self.converting + 2 * BITS) * self.step + 1

    @property
    def periods(self) -> range:
        """The clocks per sample that the driver can keep to."""
        return range(self.latency + 1, 1 << (self.clock_hz // _SLOWEST_HZ).bit_length())
