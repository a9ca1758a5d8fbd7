"""The host's fit, applied to a frame. docs/methods.md has the mathematics.

Directions M down to 1 each have a filter and a shape. Filter 0 is the first template, and shape 0
the mask. As in ``wiener``, the directions' numbers are worked out an operation at a time.
"""

from contextlib import AbstractContextManager

from ..fitted import SILENCE, TEMPLATE_MEMORY, TEMPLATE_WEIGHT, Table
from ..isa import FILTERS, FRAME, SHAPES, TEMPLATE, Assembler, Bound, I, P, Program


def start(code: Assembler) -> None:
    """A fit's first frame, which is cancelled like any other."""
    with code.at(I, Bound.ZERO):
        code.sweep(FILTERS, to=(TEMPLATE,))
        code.scalar(code.named("weight"), code.loaded(Table.WEIGHT))
    with _directions(code):
        code.scalar(code.array("response")[I], 0.0)
        code.scalar(code.array("doubt")[I], code.loaded(Table.VARIANCE))
    fitted(code)


def without_fit(code: Assembler) -> None:
    code.sweep(None)


def fitted(code: Assembler) -> None:
    _measure(code)
    _follow_template(code)
    _follow_response(code)
    with _directions(code):
        code.sweep(P, code.array("response")[I], SHAPES, to=(P,))
    with code.at(I, Bound.ZERO):
        code.sweep(P, 1.0, SHAPES, plus=True)


def _directions(code: Assembler) -> AbstractContextManager[None]:
    return code.down(I, Bound.M, Bound.ONE)


def _measure(code: Assembler) -> None:
    """P = the frame less the template. Then its share of each direction, and the EMG's level."""
    share, scratch, level = code.array("share")[I], code.array("scratch")[I], code.named("level")
    with code.at(I, Bound.ZERO):
        code.sweep(FRAME, 1.0, TEMPLATE, masked=True, to=(P,))
    with _directions(code):
        code.sweep(FILTERS, dot=(share, P))
    code.scalar(level, SILENCE)
    with _directions(code):
        code.multiply(scratch, code.loaded(Table.GAUGE), share)
    with _directions(code):
        code.scalar(level, level, scratch, share, plus=True)


def _follow_template(code: Assembler) -> None:
    """Move the template towards the frame, the further the quieter that is."""
    step, weight = code.named("step"), code.named("weight")
    code.root(step, code.named("level"))
    code.divide(step, TEMPLATE_WEIGHT, step)
    code.scalar(weight, step, TEMPLATE_MEMORY, weight, plus=True)
    code.divide(step, step, weight)
    code.sweep(TEMPLATE, step, P, plus=True, to=(TEMPLATE,))


def _follow_response(code: Assembler) -> None:
    """A step of each direction's Kalman filter. ``doubt`` is the variance of its error."""
    names = "share", "scratch", "response", "doubt"
    share, scratch, response, doubt = (code.array(name)[I] for name in names)
    variance, persistence = code.loaded(Table.VARIANCE), code.loaded(Table.PERSISTENCE)
    level = code.named("level")
    with _directions(code):
        code.scalar(doubt, doubt, 1.0, variance)
    with _directions(code):
        code.multiply(doubt, persistence, doubt)
    with _directions(code):
        code.scalar(doubt, variance, persistence, doubt, plus=True)
    with _directions(code):
        code.scalar(scratch, doubt, 1.0, level, plus=True)
    with _directions(code):
        code.divide(scratch, doubt, scratch)  # The part of the news that is taken for response.
    with _directions(code):
        code.multiply(response, persistence, response)
    with _directions(code):
        code.scalar(share, share, 1.0, response)
    with _directions(code):
        code.scalar(response, response, scratch, share, plus=True)
    with _directions(code):
        code.multiply(doubt, scratch, level)


FITTED = Program(fresh=start, warming=without_fit, steady=fitted)
