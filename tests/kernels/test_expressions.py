import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.kernels.expressions import ONE, as_expression, assemble, derivative, row
from acddist.kernels.interpreter import run_column, run_rows

N = 16
OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: 1 - a * b,
    lambda a, b: -a / (1 + b**2),
    lambda a, b: 2 / (1 + abs(a - 0.3)) + 0 * b,
    lambda a, b: np.exp(-(a**2.0)) * 1 - b,
    lambda a, b: np.log(np.exp(np.minimum(a, 2.0))) + np.sqrt(1 + b * b),
    lambda a, b: (1.5 + abs(a)) ** np.maximum(np.minimum(b, 1.25), -1.25),
    lambda a, b: (a > 0.7) * b + (b < 0.2) * np.float64(3) * a,
]
formulas = st.lists(
    st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 9), st.integers(0, 9)), max_size=5
)


def applied(steps, x, y):
    values = [x, y]
    for operation, a, b in steps:
        values.append(operation(values[a % len(values)], values[b % len(values)]))
    return values[-1]


@given(formulas, st.booleans())
def test_a_formula_and_its_derivative_are_numpys(steps, by_column):
    x, y = np.random.default_rng(0).normal(size=(2, N))
    formula, constants = as_expression(applied(steps, row(0), row(1))), {}
    outputs = {2: formula, 3: derivative(formula, {row(0): ONE})}
    code = np.array(assemble(outputs, 4, constants))[:, [0, 1, 3, 5]]
    table = np.zeros((200, N))
    table[0], table[1] = x, y
    for value, index in constants.items():
        table[index] = value
    code[:, 1:] = code[:, 1:] % len(table) * N
    if by_column:
        for i in range(N):
            run_column(np.ascontiguousarray(code), table.ravel(), i)
    else:
        run_rows(np.ascontiguousarray(code), table.ravel(), N)
    np.testing.assert_allclose(table[2], applied(steps, x, y), rtol=1e-12, atol=1e-12)
    slope = (applied(steps, x + 1e-6, y) - applied(steps, x - 1e-6, y)) / 2e-6
    np.testing.assert_allclose(table[3], slope, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "words"), [(lambda x: max(x, 1), "cannot branch"), (np.sin, "cannot use sin")]
)
def test_what_cannot_be_traced_is_refused(formula, words):
    with pytest.raises(TypeError, match=words):
        formula(row(0))
