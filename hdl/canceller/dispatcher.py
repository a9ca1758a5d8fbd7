"""The state controller: it runs a method's program once for each frame and channel."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import CancellerParams, State
from mwave.spec.isa import Assembler
from mwave.spec.methods import at_order

from ..pipeline import delay
from .ports import PROBE, job_layout, takes_fit


class Dispatcher(wiring.Component):
    """Takes a job when idle, counts the warm-up, and starts the right routine for each channel.

    A *job* is a frame of every channel that is ready in the frame banks. Its channels are worked on
    one after another, each to its end, so that nothing downstream has to carry a channel's number
    along.

    Parameters:
        params: The build.
        code: The assembler. The routines of the build's methods are assembled into it here.

    Ports:
        job (in): A stream of jobs, which is ready only while ``state`` is ``IDLE``.
        fit_written (in): A word of a fit is stored, which may happen only while ``state`` is
            ``IDLE``. The next frame starts afresh.
        fit_whole (in): With ``fit_written``: the word is a fit's last. Until such a word, and
            after any other, a method that takes a fit is ``warming``.
        current (out): The job that was taken last.
        channel (out): The channel that is being worked on.
        warming (out): This frame is in the warm-up, so its results are not valid.
        start (out): High two clocks after a job is taken, and one clock after any but the last
            channel has ``drained``.
        entry (out): With ``start``: the address of the routine to run.
        issue (in): An operation begins.
        final (in): With ``issue``: it is the routine's last.
        drained (in): The routine's output is written, and none of its scalars is on its way.
        publish (out): High with the last channel's ``drained``: the frame's results are whole.
        state (out): Idle, issuing operations, or waiting for the last of them.
        step (out): How many operations this routine has begun, which is the papers' state number.
    """

    def __init__(self, params: CancellerParams, code: Assembler) -> None:
        self._params = params
        self._entries = {
            method: {
                name: code.entry(routine)
                for name in ("steady", "warming", "fresh")
                if (routine := getattr(method.record.program, name))
            }
            for method in params.methods
        }
        super().__init__(
            {
                "job": In(stream.Signature(job_layout(params))),
                "fit_written": In(1),
                "fit_whole": In(1),
                "current": Out(job_layout(params)),
                "channel": Out(range(params.channels)),
                "warming": Out(1),
                "start": Out(1),
                "entry": Out(range(len(code.instructions))),
                "issue": In(1),
                "final": In(1),
                "drained": In(1),
                "publish": Out(1),
                "state": Out(State),
                "step": Out(PROBE["step"].shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        job, records = self.current, [method.record for method in self._params.methods]
        counts = [count for each in records for count in (each.warm_up, each.warm_up_again)]
        longest = max(at_order(each, self._params.max_order) for each in counts)
        cold = Signal(range(longest + 1))  # Frames to go before the output is valid.
        warm_up, warm_up_again = Signal.like(cold), Signal.like(cold)
        lacks_fit, fresh = self._watch_fit(m) if self._params.takes_fit else (0, job.fresh)
        m.d.comb += self.warming.eq((cold != 0) | lacks_fit)

        order = job.settings.order
        applies = {"steady": 1, "warming": self.warming, "fresh": fresh}
        with m.Switch(job.settings.method):
            for method, entries in self._entries.items():
                with m.Case(method):
                    m.d.comb += warm_up.eq(at_order(method.record.warm_up, order))
                    m.d.comb += warm_up_again.eq(at_order(method.record.warm_up_again, order))
                    for name, address in entries.items():  # The last that applies wins.
                        with m.If(applies[name]):
                            m.d.comb += self.entry.eq(address)

        m.d.comb += self.job.ready.eq(self.state == State.IDLE)
        taken = delay(m, self.job.valid & self.job.ready, reset_less=False)
        with m.If(self.job.ready):
            m.d.sync += job.eq(self.job.payload)
            with m.If(self.job.valid):
                m.d.sync += [self.state.eq(State.RUN), self.step.eq(0)]
        with m.If(taken & job.fresh):
            m.d.sync += cold.eq(warm_up)
        with m.Elif(taken & job.restart & (cold < warm_up_again)):
            m.d.sync += cold.eq(warm_up_again)
        m.d.sync += self.start.eq(taken)

        with m.If(self.issue):
            m.d.sync += self.step.eq(self.step + 1)
            with m.If(self.final):
                m.d.sync += self.state.eq(State.DRAIN)
        with m.If(self.drained):
            with m.If(self.channel == self._params.channels - 1):
                m.d.comb += self.publish.eq(1)
                m.d.sync += [self.state.eq(State.IDLE), self.channel.eq(0)]
                m.d.sync += cold.eq(cold - (cold != 0))
            with m.Else():
                m.d.sync += [self.state.eq(State.RUN), self.step.eq(0)]
                m.d.sync += [self.channel.eq(self.channel + 1), self.start.eq(1)]
        return m

    def _watch_fit(self, m: Module) -> tuple[Value, Value]:
        """Whether this frame's method has no fit to go by, and whether it starts afresh."""
        job, whole, new = self.current, Signal(), Signal()
        with m.If(self.fit_written):
            m.d.sync += [whole.eq(self.fit_whole), new.eq(1)]
        with m.Elif(self.publish):
            m.d.sync += new.eq(0)
        needed = takes_fit(self._params, job.settings.method)
        return delay(m, needed & ~whole), delay(
            m, Mux(needed, whole & (job.fresh | new), job.fresh)
        )
