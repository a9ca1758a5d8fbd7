"""The one path from channels to their results, for the function and for the command.

Channels that were sampled in step lend each other their pulses. Each is loaded only while it is
worked on, so a file's channels need not all be in memory.
"""

import contextlib
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from mwave.engines.workers import Workers, heard
from mwave.storage.files import AnyPath
from mwave.survey.channels import Evidence, completed, find_sources
from mwave.survey.stimulation import Times

from ..signals import Signal
from .cleaning import clean
from .options import MEASURING_METHOD, Options
from .planning import Neighbours, Plan, look, look_together, plan_channel
from .result import Cancellation, failed

#: Of the channels that were not asked for, no more than these, the first, are searched. No more
#: are pooled.
_MOST_OTHERS = 16

Progress = Callable[[int], object]


@dataclass(frozen=True, kw_only=True)
class Input:
    """A channel that ``load`` gives, with its trigger if it is ``triggered``."""

    name: str
    fs: float
    samples: int
    start: float
    load: Callable[[], tuple[Signal, Times | None]]
    triggered: bool
    #: A file for the waveforms of this channel's own hardware.
    trace: AnyPath | None = None

    @classmethod
    def of(cls, signal: Signal, trigger: Times | None) -> Self:
        """A channel that is in memory already."""
        return cls(
            name=signal.name,
            fs=signal.fs,
            samples=len(signal.values),
            start=0,
            load=lambda: (signal, trigger),
            triggered=trigger is not None,
        )

    @property
    def timing(self) -> Hashable:
        """What channels that are in step have in common."""
        return round(self.fs, 6), self.samples, self.start


def cancel_channels(
    inputs: Sequence[Input],
    options: Options,
    *,
    others: Sequence[Input] = (),
    check_each: bool = False,
    finish: Callable[[int, Cancellation], Any] | None = None,
    progress: Progress | None = None,
) -> tuple[list[Any], int]:
    """Each input's result, and the number of the one that shows the pulses best.

    Of several channels, one that cannot be cancelled gets a warning and a result with nothing
    valid. ValueError is raised only if none can be.

    Args:
        inputs: The channels to cancel.
        options: How.
        others: Channels that may lend their pulses, if one of ``inputs`` is unsure of its own.
        check_each: The ``auto`` engine checks the hardware on each channel, not just the clearest.
        finish: What to keep in the place of a result, given its number too. It may be run in
            another process.
        progress: Called with the samples done, summed over the channels.
    """
    options, several = options.on_board(), len(inputs) > 1
    if options.method is None and (used := options.chosen_method) is not MEASURING_METHOD:
        text = f"the board on {options.port} lacks {MEASURING_METHOD}, so {used} is used"
        warnings.warn(text, stacklevel=3)
    finish = finish or _whole
    results: list[Any] = []
    with Workers(len(inputs), sum(x.samples for x in inputs), options.engine) as workers:
        met, clearest = _meet(inputs, others, options, workers)

        def tell(done: int) -> object:
            return progress and progress(sum(x.samples for x in inputs[: len(results)]) + done)

        def tasks() -> Iterator[tuple[str | None, Callable[[], Any]]]:
            for number, each in enumerate(inputs):
                own = replace(options, trace=each.trace) if check_each else options
                if not check_each and number != clearest:  # They share a design.
                    own = own.modelled() if own.engine == "auto" else replace(own, trace=None)
                told = tell if workers.count == 1 else None
                given = *_loaded(each), own, met.get(number), partial(finish, number), told
                yield each.name if several else None, partial(_cancel_one, *given)
                del given

        for result in workers.run(tasks()):
            results.append(result)
            tell(0)

    troubles = {n: x for n, x in enumerate(results) if isinstance(x, ValueError)}
    if len(troubles) == len(inputs):
        raise ValueError(f"{inputs[0].name}: {troubles[0]}") if several else troubles[0]
    for number, error in troubles.items():
        each = inputs[number]
        warnings.warn(f"{each.name}: {error}; none of this channel is valid", stacklevel=3)
        loaded, _ = _loaded(each)
        unread = Signal(values=np.full(each.samples, np.nan), fs=each.fs, name=each.name)
        signal = unread if isinstance(loaded, ValueError) else loaded[0]
        results[number] = finish(number, failed(signal, options, str(error)))
    return results, min(range(len(inputs)), key=lambda n: (n in troubles, n != clearest))


def plan_input(
    channel: Input, options: Options, *, others: Sequence[Input] = (), step: float | None = None
) -> Plan:
    """The plan that :func:`cancel_channels` makes for one channel, with a converter's ``step``."""
    with Workers(1, channel.samples, options.engine) as workers:
        met, _ = _meet([channel], others, options, workers)
    return plan_channel(*channel.load(), options, met.get(0), step=step)


def _whole(_: int, result: Cancellation) -> Cancellation:
    return result


Loaded = tuple[Signal, Times | None] | ValueError


def _loaded(channel: Input) -> tuple[Loaded, list[tuple[str, type[Warning]]]]:
    """The channel or what is wrong with it, and the warnings of reading it."""
    try:
        return heard(channel.load)
    except ValueError as error:
        return error, []


def _cancel_one(
    loaded: Loaded,
    notes: list[tuple[str, type[Warning]]],
    options: Options,
    neighbours: Neighbours | None,
    finish: Callable[[Cancellation], Any],
    progress: Progress | None,
) -> Any:
    """What ``finish`` makes of the channel's result, or the ValueError that there is none for."""
    if isinstance(loaded, ValueError):
        return loaded
    signal, trigger = loaded
    try:
        result, more = heard(
            lambda: clean(plan_channel(signal, trigger, options, neighbours), signal, progress)
        )
    except ValueError as error:
        return error
    notes = list(dict.fromkeys(notes + more))
    for text, category in notes:
        warnings.warn(text, category, stacklevel=6)
    return finish(replace(result, warnings=tuple(text for text, _ in notes)))


def _meet(
    inputs: Sequence[Input], others: Sequence[Input], options: Options, workers: Workers
) -> tuple[dict[int, Neighbours], int]:
    """The neighbours of each input that has any, and the number of the clearest."""
    met: dict[int, Neighbours] = {}
    clearest = []
    for timing in dict.fromkeys(each.timing for each in inputs if not each.triggered):
        numbers = [n for n, each in enumerate(inputs) if each.timing == timing]
        ours, theirs = [inputs[n] for n in numbers], [x for x in others if x.timing == timing]
        if len(ours) + len(theirs) < 2:
            continue
        seen = list(workers.run(_looks(ours, options)))
        theirs = [] if all(each.is_sure for each in seen) else theirs[:_MOST_OTHERS]
        seen += workers.run(_looks(theirs, options))
        if not any(each.is_sure for each in seen):
            _pool((ours + theirs)[:_MOST_OTHERS], seen, options)
        best, names = find_sources(seen), [each.name for each in ours + theirs]
        sources = tuple((names[n], completed(seen[n], seen)) for n in best)
        for place, number in enumerate(numbers):
            met[number] = Neighbours(own=seen[place], sources=() if place in best else sources)
        clearest += [numbers[place] for place in best if place < len(numbers)]
    return met, next(iter(clearest), 0)


def _pool(channels: Sequence[Input], seen: list[Evidence], options: Options) -> None:
    """Credit the clearest of the channels with the pulses that they show together, if any."""
    loaded = {
        n: x[0] for n, each in enumerate(channels) if isinstance(x := _loaded(each)[0], tuple)
    }
    with contextlib.suppress(ValueError):  # A faulty channel says why when it is cancelled.
        if len(loaded) > 1:
            number, evidence = look_together(list(loaded.values()), options)
            if evidence.stimulation:
                seen[list(loaded)[number]] = evidence


def _looks(
    channels: Sequence[Input], options: Options
) -> Iterator[tuple[None, Callable[[], Evidence]]]:
    for channel in channels:
        yield None, partial(_look, _loaded(channel)[0], options)


def _look(loaded: Loaded, options: Options) -> Evidence:
    """A faulty channel shows nothing, and says why if it is cancelled."""
    try:
        return Evidence(None) if isinstance(loaded, ValueError) else look(loaded[0], options)
    except ValueError:
        return Evidence(None)
