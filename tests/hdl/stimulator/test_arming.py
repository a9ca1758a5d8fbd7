from mwave.hdl.stimulator.arming import ArmingGate


def test_only_an_edge_that_comes_when_it_is_ready_arms(diagram):
    # High from the reset; an edge that is too soon; a good one, which outlasts `ready`.
    diagram(
        ArmingGate(1),
        """
        arm        11. 111. 111.
        ready      111 .111 1..1
        permitted  ... .... 111.
        """,
    )


def test_a_trip_disarms_at_once_and_stays_until_it_is_cleared_with_arm_low(diagram):
    # Two trips; a new edge; a clear with `arm` high; one while a cause lasts; a good one.
    diagram(
        ArmingGate(2),
        """
        ready      111111 111 11 11 111
        trip       ..1.2. ... .. 2. ...
        arm        .11111 .11 11 .. ..1
        clear      ...... ... 1. 1. 1..
        permitted  .1.... ... .. .. ..1
        clearing   ...... ... .. 1. 1..
        tripped    ...113 333 33 32 2..
        """,
    )
