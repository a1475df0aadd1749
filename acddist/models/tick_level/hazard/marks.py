"""Features from the marks of the trade that starts a duration, and of those before it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acddist.arrays import Bools, Floats, Singles
from acddist.flags import Flag
from acddist.jit import kernel
from acddist.kernels.sums import empty_rows
from acddist.kernels.tracing import Code, Traced, TracedArray, by_rows, traced
from acddist.kernels.vecmath import log_single, traced_log
from acddist.models.sample import Data, Sample
from acddist.models.tick_level.frames import Mark, code
from acddist.models.tick_level.hazard.features import BURST, TINY, WIDTH, Feature, decay

_RARE, _FEWEST = 0.001, 20  # a case this rare gets no coefficients
_MOST_LABELS = 16
_FLOW_TRADES = 10
_SIDES = Flag.BUYER_INITIATED | Flag.SELLER_INITIATED  # the mark `side` has these

# Of a mark at this trade, at the one before, and a term's own number.
_FUNCTIONS: dict[str, Callable[[Traced, Traced, Traced], Traced]] = {
    "itself": lambda now, _before, _own: now,
    "logarithm": lambda now, _before, _own: (now > 0).where(traced_log(now), math.nan),
    "equals": lambda now, _before, own: now.equals(own).where(1.0, 0.0),
    "same": lambda now, before, _own: now.equals(before).where(1.0, 0.0),
    "changed": lambda now, before, _own: (abs(now - before) > 1e-12 * abs(now)).where(1.0, 0.0),
    "round lot": lambda now, _before, _own: now.equals(100 * _nearest(now / 100)).where(1.0, 0.0),
    "sub-penny": lambda now, _before, _own: (abs(100 * now - _nearest(100 * now)) > 1e-6).where(
        1.0, 0.0
    ),
    "has bit": lambda now, _before, own: (now / own).floor() - 2 * (now / (2 * own)).floor(),
}


class Term(NamedTuple):
    """A function of one mark at this trade and at the one before. NaN where that is missing."""

    name: str
    mark: int  # its row in a sample's `exog`
    function: str
    kind: str  # "number"; "label", which is 0 or 1; or "event", whose recent count is used too
    own: float = 0.0
    sizes: int | None = None  # a row; with it, the term is the size of the recent order flow


def choose_terms(data: Data, marks: Sequence[Mark]) -> tuple[Term, ...]:
    """The events come first."""
    if not marks:
        return ()
    least, terms = max(_RARE * data.n, _FEWEST), []
    codes = data.total(_code_counts, marks)
    for row, mark in enumerate(marks, 1):
        labels = sorted(mark.labels or (), key=lambda label: -codes[row, code(label)])
        offered = _offered(mark, labels[:_MOST_LABELS])
        terms += [Term(name, row, func, kind, own) for name, func, kind, own in offered]
    rows = {mark.name: row for row, mark in enumerate(marks, 1) if mark.labels is None}
    if {"side", "size", "spread"} <= rows.keys():  # the spread shows that the sides rest on quotes
        name = f"order flow's size, over {_FLOW_TRADES} trades"
        terms.append(Term(name, rows["side"], "itself", "number", sizes=rows["size"]))
    counts = data.total(_term_counts, terms)
    kept = [
        term
        for term, (present, hits) in zip(terms, counts, strict=True)
        if (present if term.kind == "number" else min(hits, present - hits)) >= least
    ]
    return tuple(sorted(kept, key=lambda term: term.kind != "event"))


def mark_features(terms: Sequence[Term], marks: Sequence[Mark], burst: str) -> list[Feature]:
    """In the order of `add_marks`'s columns."""
    events = [term for term in terms if term.kind == "event"]
    parts = (terms, "{}"), (terms, f"{{}} × trades over {burst}"), (events, f"{{}}, over {burst}")
    return [
        Feature(pattern.format(term.name), marks[term.mark - 1].name)
        for some, pattern in parts
        for term in some
    ]


def term_values(terms: Sequence[Term], exog: Floats, first: int, end: int, opening: int) -> Floats:
    """A row for each term, over these columns of a day that begins at column `opening`.

    The rows are longer than that.
    """
    now, before = exog[:, first:end], exog[:, max(first - 1, opening) : end - 1]
    if first == opening:
        before = np.hstack([np.full((len(exog), 1), np.nan), before])
    values = empty_rows(len(terms), end - first)
    traced(_fill_terms)(_as_table(tuple(terms)), by_rows(now), by_rows(before), values)
    for row, term in enumerate(terms):
        if term.sizes is not None:
            recent = exog[:, max(first - _FLOW_TRADES + 1, opening) : end]
            flow = _order_flow(recent[term.mark], recent[term.sizes])
            values[row, : end - first] = np.abs(flow[first - end :])
    return values


@lru_cache(8)
def _as_table(terms: tuple[Term, ...]) -> Floats:
    rows = [(term.mark, list(_FUNCTIONS).index(term.function), term.own) for term in terms]
    return np.array(rows, float).reshape(-1, 3)


def _fill_terms(
    code: Code, terms: TracedArray, now: TracedArray, before: TracedArray, values: TracedArray
) -> None:
    for row in code.range(0, terms.shape[0]):
        mark = terms[row, 0].converted()
        for number, function in enumerate(_FUNCTIONS.values()):
            with code.when(terms[row, 1].equals(number)):
                for at in code.spans(0, now.shape[1]):
                    x = now[mark, at]
                    values[row, at] = x.equals(x).where(
                        function(x, before[mark, at], terms[row, 2]), x
                    )


@kernel(fastmath={"contract"})
def add_marks(
    k: Floats, values: Floats, wanted: Bools, rate: float, counts: Floats, out: Singles
) -> None:
    """Complete the rows of `features.fill`: each term, its product with the burst, and `counts`."""
    terms, events, row = len(values), len(counts), 0
    logs = np.empty((len(out), events), np.float32)
    for i in range(len(k)):
        if wanted[i]:
            own, crossed, burst = out[row, WIDTH:], out[row, WIDTH + terms :], out[row, BURST]
            for j in range(terms):
                own[j], crossed[j] = values[j, i], values[j, i] * burst
            for j in range(events):
                logs[row, j] = 1.0 + counts[j]
            row += 1
        kept = 1.0 if k[i] == 0 else decay(k[i] * rate)
        for j in range(events):
            counts[j] = (counts[j] + (1.0 if values[j, i] == 1.0 else TINY)) * kept
    flat = logs.reshape(-1)
    for j in range(len(flat)):  # apart from the rest, so that it vectorises
        flat[j] = log_single(flat[j])
    for i in range(len(out)):
        own = out[i, WIDTH + 2 * terms :]
        for j in range(events):
            own[j] = logs[i, j]


def _offered(mark: Mark, labels: Sequence[str]) -> Iterator[tuple[str, str, str, float]]:
    name = mark.name
    if mark.labels is not None:
        yield f"same {name}", "same", "event", 0
        for label in labels:
            yield f"{name} {label}", "equals", "label", code(label)
    elif name in ("size", "prints", "spread"):
        yield name, "logarithm", "number", 0
        if name == "size":
            yield "round lot", "round lot", "event", 0
        if name == "spread":  # which has no logarithm then
            yield "locked quote", "equals", "label", 0
    elif name == "price":
        yield "price change", "changed", "event", 0
        yield "sub-penny price", "sub-penny", "event", 0
    elif name == "side":
        yield "same side", "same", "event", 0
    elif name == "flags":
        for flag in ~_SIDES:
            yield str(flag.name).lower().replace("_", " "), "has bit", "event", flag.value
    else:
        yield name, "itself", "number", 0


@np.errstate(all="ignore")
def _order_flow(side: Floats, size: Floats) -> Floats:
    """The size bought less the size sold, as a share of the latest trades' size."""
    signed, total = (np.convolve(x, np.ones(_FLOW_TRADES)) for x in (side * size, size))
    return (signed / total)[: len(side)]


def _nearest(x: Traced) -> Traced:
    return (x + 0.5).floor()


def _code_counts(sample: Sample, marks: Sequence[Mark]) -> Counter[tuple[int, float]]:
    assert sample.exog is not None
    counts: Counter[tuple[int, float]] = Counter()
    for row, mark in enumerate(marks, 1):
        if mark.labels is not None:
            for value, count in zip(*np.unique(sample.exog[row], return_counts=True), strict=True):
                counts[row, float(value)] = int(count)
    return counts


def _term_counts(sample: Sample, terms: Sequence[Term]) -> Floats:
    """For each term, how often it has a value, and how often that is 1."""
    assert sample.exog is not None
    counts = np.zeros((len(terms), 2))
    for opening, first, end in sample.blocks():
        values = term_values(terms, sample.exog, first, end, opening)[:, : end - first]
        counts += np.column_stack([(values == values).sum(axis=1), (values == 1).sum(axis=1)])
    return counts
