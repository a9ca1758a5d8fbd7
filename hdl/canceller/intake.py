"""The canceller's front door: it checks the settings, and makes good the samples that were lost."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from mwave.spec.canceller import MAX_OWED, MIN_LENGTH, CancellerParams, Method
from mwave.spec.wiener import MAX_SAMPLING, SAMPLES_A_CODE

from ..pipeline import delay
from .ports import SAMPLE, SETTINGS, checked_layout


class SettingsCheck(wiring.Component):
    """Registers the settings, cuts them to this build's widths, and says whether it can run them.

    A setting that the method does not read is given a fixed value, so that a change to it does not
    start the warm-up again.

    Parameters:
        params: The build.

    Ports:
        settings (in): The fields of `CancellerSettings`, which may hold any bits.
        checked (out): The same a clock later, as `checked_layout` describes them.
        ok (out): ``checked`` is within this build's limits. It is low on the clock after a reset.
    """

    def __init__(self, params: CancellerParams) -> None:
        self._params = params
        super().__init__(
            {"settings": In(SETTINGS), "checked": Out(checked_layout(params)), "ok": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, given = self._params, self.settings
        built = Cat(given.method == method for method in params.methods).any()
        iterates = Cat(given.method == each for each in Method if each.record.iterates).any()
        # A setting that the method does not read is held still, so that it restarts nothing.
        whitens = Cat(given.method == each for each in Method if each.record.whitens).any()
        judged = given.length[exact_log2(SAMPLES_A_CODE) :]
        judged = Mux(judged[len(given.sampling) :].any(), MAX_SAMPLING, judged)
        sampling = Mux(given.sampling.any(), given.sampling, judged)
        m.d.sync += [
            self.checked.sampling.eq(Mux(whitens, sampling, 0)),
            self.checked.method.eq(given.method if len(params.methods) > 1 else params.methods[0]),
            self.checked.order.eq(given.order),
            self.checked.end.eq(given.length - 1),
            self.checked.iterations.eq(Mux(iterates, given.iterations, 1)),
            self.ok.eq(
                built
                & (given.order >= 1)
                & (given.order <= params.max_order)
                & (given.length >= MIN_LENGTH)
                & (given.length <= params.max_length)
                & ~(iterates & (given.iterations == 0))
            ),
        ]
        return m


class OverrunDetector(wiring.Component):
    """Passes ``i`` to ``o`` with no delay, and notices a source that could not wait.

    A sample that was offered and refused, and on the next clock is gone or different, is lost. Each
    lost sample is replaced by a blank one, so that frames and channels keep their places.

    Parameters:
        channels: How many channels take turns. When more than ``MAX_OWED`` samples are owed, a
            whole round of them is forgotten, which keeps the turns in order.

    Ports:
        i (in): The stream of samples. It waits while ``o`` does, and while blanks are owed.
        o (out): The same stream, with the blanks in it.
        filler (out): The word on ``o`` is such a blank.
        overrun (out): A sample was lost. It rises two clocks after the sample changes, and stays
            until ``clear``.
        clear (in): Lowers ``overrun``. A loss on the same clock wins, so that none goes unseen.
    """

    def __init__(self, *, channels: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "i": In(stream.Signature(SAMPLE)),
                "o": Out(stream.Signature(SAMPLE)),
                "filler": Out(1),
                "overrun": Out(1),
                "clear": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offer = self.i.payload.as_value()
        refused = delay(m, self.i.valid & ~self.i.ready, reset_less=False)
        lost = delay(m, refused & (~self.i.valid | (offer != delay(m, offer))), reset_less=False)
        m.d.sync += self.overrun.eq(lost | self.overrun & ~self.clear)

        # The debt is kept less one, so that its sign bit says whether anything is owed.
        owed = Signal(range(-1, MAX_OWED), init=-1)
        paid = self.filler & self.o.ready
        with m.If(lost & ~paid):
            # A full counter forgets a whole round of the channels, which keeps them in order.
            m.d.sync += owed.eq(Mux(owed == MAX_OWED - 1, MAX_OWED - self._channels, owed + 1))
        with m.Elif(paid & ~lost):
            m.d.sync += owed.eq(owed - 1)

        m.d.comb += [
            self.filler.eq(~owed[-1]),
            self.i.ready.eq(self.o.ready & ~self.filler),
            self.o.valid.eq(self.i.valid | self.filler),
            self.o.payload.value.eq(self.i.payload.value),
            self.o.payload.blank.eq(self.i.payload.blank | self.filler),
            self.o.payload.last.eq(self.i.payload.last & ~self.filler),
            self.o.payload.restart.eq(self.i.payload.restart),
        ]
        return m
