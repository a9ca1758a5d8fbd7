import copy
import pickle

import numpy as np
import pytest

from mwave.golden.canceller import Model, Reference
from mwave.golden.canceller.interpreter import Interpreter
from mwave.golden.canceller.model import interpreter
from mwave.golden.synthetic import synthetic
from mwave.spec.canceller import MAX_ORDER, CancellerSettings
from mwave.spec.isa import FRAME, SELF, Bound, I, J, P, Program, Q
from mwave.spec.methods import LIVE_METHODS, at_order

FRAMES = synthetic(24, length=20).samples


def run(routine, *, order=3, iterations=1):
    """Frame n holds 10 to the n throughout."""
    machine = Interpreter(
        Program(steady=routine), order=order, iterations=iterations, history=order, length=16
    )
    frames = np.float32(10 ** np.arange(order + 1))[:, None] * np.ones(16, np.float32)
    with np.errstate(all="ignore"):
        return machine.run(frames, warming=False)[0]


@pytest.mark.parametrize("order", [1, 6, MAX_ORDER])
def test_the_program_of_gs_equals_its_own_model_in_every_bit_and_operation(order):
    settings = CancellerSettings(method="gs", order=order, length=20)
    written, interpreted = Model(settings), Model(settings)
    interpreted.machine = interpreter(settings)
    written.machine.record, interpreted.machine.record = [], []
    for frame in [*FRAMES, *FRAMES[[0, 0, 0]], 0 * FRAMES[0]]:
        assert written.frame(frame)[0].tobytes() == interpreted.frame(frame)[0].tobytes()
    assert written.machine.record == interpreted.machine.record


def test_loops_nest_and_leave_their_index_at_its_last_value():
    def routine(code):
        code.sweep(None, to=(P,))
        with code.repeat(), code.up(J, Bound.ZERO, Bound.M_LESS_ONE):
            with code.up(I, Bound.J_PLUS_ONE, Bound.M):
                code.sweep(P, 1.0, FRAME, plus=True, to=(P,))
        code.sweep(P, 1.0, FRAME)

    assert run(routine, iterations=2) == 2 * 3210 - 1000


def test_a_partner_is_read_before_the_sweep_stores():
    def routine(code):
        with code.at(I, Bound.ONE):
            code.sweep(FRAME, to=(P, Q))
            code.sweep(P, 2.0, Q, plus=True, to=(P,), dot=(code.named("x"), P))
        code.sweep(None, code.named("x"), Q, plus=True)

    assert run(routine) == 16 * 30 * 10 * 10


def test_a_scalar_that_overflows_is_stored_as_zero():
    def routine(code):
        x, y = code.named("x"), code.named("y")
        code.multiply(x, 1e30, 1e30)
        code.sweep(None, 1e30, FRAME, dot=(y, SELF))
        code.scalar(x, x, 1.0, y)
        code.sweep(FRAME, x, FRAME)

    assert run(routine) == 1


def test_a_loop_that_would_never_end_is_refused():
    def routine(code):
        with code.up(I, Bound.ONE, Bound.M_LESS_ONE):
            code.sweep(FRAME)

    assert run(routine, order=2) == 10
    with pytest.raises(ValueError, match="at order 1, instruction 0 counts outside 0 to 1"):
        run(routine, order=1)


@pytest.mark.parametrize("method", LIVE_METHODS)
def test_at_every_order_a_method_is_valid_from_the_end_of_its_warm_up(method):
    """A program that read what it had not written, or more history than it has, would not be."""
    for order in range(1, MAX_ORDER + 1):
        model = Model(CancellerSettings(method=method, order=order, length=20, iterations=2))
        cold = at_order(method.record.warm_up, order)
        valid = [model.frame(frame)[1].all() for frame in FRAMES[: cold + 2]]
        assert valid == [False] * cold + [True] * 2


@pytest.mark.parametrize("kind", [Model, Reference])
@pytest.mark.parametrize("method", LIVE_METHODS)
def test_a_copy_goes_on_by_itself(kind, method):
    model = kind(CancellerSettings(method=method, order=2, length=20))
    for frame in FRAMES[:-1]:
        model.frame(frame)
    copies = [copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    expected = model.frame(FRAMES[-1])[0]
    assert expected.any()
    assert all(np.array_equal(each.frame(FRAMES[-1])[0], expected) for each in copies)
