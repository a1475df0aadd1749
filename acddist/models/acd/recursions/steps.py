"""The step that the recursions share, run over observed durations or over drawn errors.

With x = ψ or ln ψ, and s = γ′ξ, a core u obeys uᵢ = ω + Σ αⱼ newsᵢ₋ⱼ + Σ βⱼ uᵢ₋ⱼ. The form of the
regressors says where s enters:

    dynamic (45)   s is added at each step, x = u    news(w, u)
    static  (46)   x = u + s                         news(w, u + s)
    scale   (47)   ψ is eˢ times the ψ of u          news(w e⁻ˢ, u)

`trace` and `project` are inlined into a kernel of each recursion, as numba cannot cache one that
takes a function. Orders are not constants here, so one compilation serves them all.
"""

import math
from collections.abc import Callable

from acddist.arrays import Floats
from acddist.jit import kernel

FORMS = ("dynamic", "static", "scale")
DYNAMIC, STATIC, SCALE = range(3)

# The rows of a trace. NEWS_US, for one, is ∂²news/∂u∂s; GIVEN is ψ where a day starts, else 0.
W, GIVEN, SHIFT, CORE, NEWS, NEWS_U, NEWS_UU, NEWS_S, NEWS_SS, NEWS_US = range(10)
TRACE_ROWS = 10

# What news(w, x) returns: its value, then its derivatives by x, x², ln w, (ln w)², and x and ln w.
News = tuple[float, float, float, float, float, float]
# Form, p, q, parameters, the number of new columns, and the trace.
TraceJob = tuple[int, int, int, Floats, int, Floats]
# Form, p, q, parameters, a trace with the past and the future shifts, errors, and ψ to fill.
ProjectJob = tuple[int, int, int, Floats, Floats, Floats, Floats]


@kernel(inline="always")
def trace(news: Callable[[float, float], News], in_logs: bool, job: TraceJob) -> None:
    """Fill CORE and the NEWS rows from the first three. max(p, q) columns of history lead."""
    form, p, q, params, n, table = job
    lags = max(p, q)
    for i in range(lags, lags + n):
        w, s = table[W, i], table[SHIFT, i]
        if table[GIVEN, i] == 0.0:
            u = _next_core(form, p, q, params, table, i)
        else:
            u = _core_of(form, in_logs, table[GIVEN, i], s)
        value, by_x, by_xx, by_w, by_ww, by_xw = news(
            w * math.exp(-s) if form == SCALE else w, u + s if form == STATIC else u
        )
        table[CORE, i], table[NEWS, i] = u, value
        table[NEWS_U, i], table[NEWS_UU, i] = by_x, by_xx
        if form == STATIC:
            table[NEWS_S, i], table[NEWS_SS, i], table[NEWS_US, i] = by_x, by_xx, by_xx
        elif form == SCALE:
            table[NEWS_S, i], table[NEWS_SS, i], table[NEWS_US, i] = -by_w, by_ww, -by_xw


@kernel(inline="always")
def project(news: Callable[[float, float], News], in_logs: bool, job: ProjectJob) -> None:
    """Continue the traced history along each row of errors, for as long as ψ is feasible."""
    form, p, q, params, table, errors, psi = job
    lags = max(p, q)
    for path in range(errors.shape[0]):
        for step in range(errors.shape[1]):
            i = lags + step
            s, u = table[SHIFT, i], _next_core(form, p, q, params, table, i)
            x = u + s if form == STATIC else u
            level = math.exp(x) if in_logs else x
            mean = level * math.exp(s) if form == SCALE else level
            if not 0.0 < mean < math.inf:
                break
            psi[path, step] = mean
            table[CORE, i], table[NEWS, i] = u, news(level * errors[path, step], x)[0]


@kernel(fastmath={"contract"}, forceinline=True, _nrt=False)
def _next_core(form: int, p: int, q: int, params: Floats, table: Floats, i: int) -> float:
    u = params[0] + (table[SHIFT, i] if form == DYNAMIC else 0.0)
    for j in range(q):
        u += params[1 + p + j] * table[CORE, i - 1 - j]
    for j in range(p):
        u += params[1 + j] * table[NEWS, i - 1 - j]
    return u


@kernel(_nrt=False)
def _core_of(form: int, in_logs: bool, psi: float, s: float) -> float:
    level = psi * math.exp(-s) if form == SCALE else psi
    x = math.log(level) if in_logs else level
    return x - s if form == STATIC else x
