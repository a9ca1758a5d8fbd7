"""Everything between the frame banks and the result buffer."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mwave.spec.canceller import CancellerParams
from mwave.spec.fitted import LAST_ADDRESS
from mwave.spec.isa import Assembler, Kind

from ..pipeline import delay
from .cell import Arithmetic
from .datapath import Datapath, remembered_channels
from .dispatcher import Dispatcher
from .fit_memory import FitMemory
from .frames import reader_signature
from .issuer import Issuer, operand_count
from .ports import PROBE, fit_port, job_layout
from .results import writer_signature
from .scalars import ScalarFile
from .unroller import INTERVAL
from .weight_divider import SLOT, WeightDivider


class Processor(wiring.Component):
    """Turns each job into a frame of results::

        job -> dispatcher -> issuer -> datapath and cells -> results
                               ^  |       ^         | dots
                               |  v       |         v
                               scalar file <---- divider

    It stalls only before a frame's last sweep, while the result buffer is busy. Everything else
    takes a time that the settings alone decide, so the whole of it can run on a clock enable when
    the arithmetic is shared.

    Parameters:
        params: The build.
        arithmetic: Shared float units for the one cell, in place of its own.

    Ports:
        job (in): A stream of frames that are ready in the frame banks. It is ready when the one
            before is finished.
        fit (in): In a build that takes a fit, a stream of its words. It is ready when ``job`` is.
        frames (out): Reads the frame banks, as `reader_signature` describes it.
        results (out): Fills the result buffer, as `writer_signature` describes it.
        probe (out): The dispatcher's state and step, and the divider's AC, CC and w, for traces.
    """

    def __init__(self, params: CancellerParams, *, arithmetic: Arithmetic | None = None) -> None:
        self._params, self._arithmetic = params, arithmetic
        super().__init__(
            {
                "job": In(stream.Signature(job_layout(params))),
                "frames": Out(reader_signature(params)),
                "results": Out(writer_signature(params)),
                "probe": Out(PROBE),
                **fit_port(params),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, code = self._params, Assembler(max_order=self._params.max_order)
        m.submodules.dispatcher = dispatcher = Dispatcher(params, code)
        m.submodules.datapath = datapath = Datapath(params, arithmetic=self._arithmetic)
        roots = any(each.get("finish", {}).get("root") for each in code.instructions)
        # A ticket lasts for its sweep, the way through the cell and its turn in the divider.
        in_flight = datapath.dot_latency // SLOT + 3
        if code.uses(Kind.SCALAR):
            in_flight = max(in_flight, datapath.latency // INTERVAL + 1)
        m.submodules.issuer = issuer = Issuer(params, code, in_flight=in_flight)
        m.submodules.divider = divider = WeightDivider(
            cells=params.cells, root=roots, dividers=params.dividers
        )
        m.submodules.scalars = scalars = ScalarFile(
            code,
            count=operand_count(params),
            channels=remembered_channels(params),
            relief=params.relief,
        )
        wiring.connect(m, wiring.flipped(self.job), dispatcher.job)
        wiring.connect(m, datapath.frames, wiring.flipped(self.frames))

        if params.takes_fit:
            m.submodules.fit = memory = FitMemory(params)
            wiring.connect(m, datapath.fit, memory.vectors)
            wiring.connect(m, scalars.tables, memory.tables)
            m.d.comb += [
                self.fit.ready.eq(self.job.ready),
                memory.write.eq(self.fit.valid & self.fit.ready),
                memory.given.eq(self.fit.payload),
                dispatcher.fit_written.eq(memory.write),
                dispatcher.fit_whole.eq(self.fit.payload.address == LAST_ADDRESS),
            ]

        oldest = issuer.oldest
        m.d.comb += [
            issuer.settings.eq(dispatcher.current.settings),
            issuer.head.eq(self.frames.head),
            issuer.start.eq(dispatcher.start),
            issuer.entry.eq(dispatcher.entry),
            issuer.held.eq(self.results.busy),
            issuer.retire.eq(datapath.scalar_done | divider.finished),
            dispatcher.issue.eq(issuer.issue),
            dispatcher.final.eq(issuer.final),
        ]
        m.d.comb += [
            datapath.valid.eq(issuer.valid),
            datapath.beat.eq(issuer.beat),
            datapath.channel.eq(dispatcher.channel),
            datapath.warming.eq(dispatcher.warming),
            datapath.operands.eq(scalars.operands),
        ]
        m.d.comb += [
            divider.task.cell.eq(oldest.cell),
            divider.task.group.eq(oldest.wide),
            divider.task.lead.eq(oldest.lead),
            divider.task.root.eq(oldest.finish.root if roots else 0),
            divider.arrive.eq(datapath.arrive),
            divider.dots.eq(datapath.dots),
        ]
        if code.uses(Kind.DIVIDE):  # The denominator is the third operand to be fetched.
            request = delay(m, issuer.issue & issuer.request, 5, reset_less=False)
            m.d.comb += [
                divider.request.eq(request),
                divider.numerator.eq(scalars.operands[1]),
                divider.denominator.eq(scalars.operands[2]),
            ]

        m.d.comb += [
            scalars.channel.eq(dispatcher.channel),
            scalars.fetch.eq(issuer.issue),
            scalars.addresses.eq(issuer.addresses),
            scalars.write.eq(datapath.scalar_done | divider.done),
            scalars.address.eq(oldest.to),
            scalars.finish.eq(oldest.finish),
            scalars.value.eq(Mux(datapath.scalar_done, datapath.scalar, divider.result)),
        ]
        with m.If(oldest.wide):
            m.d.comb += scalars.address.column[: len(divider.cell)].eq(divider.cell)

        # A dot product can outlast the output, and must land before the channel changes.
        written = Signal()
        m.d.sync += written.eq(
            datapath.output_write & datapath.output_last | written & ~dispatcher.drained
        )
        m.d.comb += [
            dispatcher.drained.eq(written & issuer.empty),
            self.results.write.eq(datapath.output_write),
            self.results.place.eq(datapath.output_place),
            self.results.value.eq(datapath.output),
            self.results.publish.eq(dispatcher.publish),
            self.results.last.eq(dispatcher.current.last),
            self.probe.eq(
                Cat(dispatcher.state, dispatcher.step, divider.ac, divider.cc, divider.w)
            ),
        ]
        if params.has_finisher:  # The last weight to be found is the one that it needs.
            m.d.comb += [
                self.results.pivot.eq(datapath.output_pivot),
                self.results.weigh.eq(dispatcher.drained),
                self.results.weight.eq(divider.w),
            ]
        return m
