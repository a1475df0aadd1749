import time

import pytest

from acddist.engine.connect import open_engine


def slow_when_even(number):
    time.sleep(0.01 * (number % 2 == 0))
    return -number


def test_results_come_back_in_the_order_given(client):
    with open_engine(client) as engine:
        assert engine.map("negate", slow_when_even, range(30)) == [-n for n in range(30)]


def test_one_failing_program_stops_the_others_with_its_own_error(client):
    def program(divisor):
        if divisor == 0:
            return engine.map("divide", lambda n: n / divisor, [1])
        return engine.map("wait", time.sleep, [0.05] * 100_000)

    with open_engine(client) as engine, pytest.raises(ZeroDivisionError):
        engine.together(program, [1, 0, 1], at_once=3)
