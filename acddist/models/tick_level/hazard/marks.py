"""Features from the marks of the trade that starts a duration, and of those before it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from acddist.arrays import Bools, Floats, Singles
from acddist.flags import Flag
from acddist.jit import kernel
from acddist.kernels.sums import empty_rows
from acddist.kernels.vecmath import log_single
from acddist.models.sample import Data, Sample
from acddist.models.tick_level.frames import Mark, code
from acddist.models.tick_level.hazard.features import BURST, TINY, WIDTH, Feature, decay

_RARE, _FEWEST = 0.001, 20  # a case this rare gets no coefficients
_MOST_LABELS = 16
_FLOW_TRADES = 10
_SIDES = Flag.BUYER_INITIATED | Flag.SELLER_INITIATED  # the mark `side` has these

Function = Callable[[Floats, Floats], Floats | Bools]


class Term(NamedTuple):
    """A function of one mark at this trade and at the one before. NaN where that is missing."""

    name: str
    mark: int  # its row in a sample's `exog`
    func: Function
    kind: str  # "number"; "label", which is 0 or 1; or "event", whose recent count is used too
    sizes: int | None = None  # a row; with it, `func` gets the recent order flow in place of a side


def choose_terms(data: Data, marks: Sequence[Mark]) -> tuple[Term, ...]:
    """The events come first."""
    if not marks:
        return ()
    least, terms = max(_RARE * data.n, _FEWEST), []
    codes = data.total(_code_counts, marks)
    for row, mark in enumerate(marks, 1):
        labels = sorted(mark.labels or (), key=lambda label: -codes[row, code(label)])
        offered = _offered(mark, labels[:_MOST_LABELS])
        terms += [Term(name, row, func, kind) for name, func, kind in offered]
    rows = {mark.name: row for row, mark in enumerate(marks, 1) if mark.labels is None}
    if {"side", "size", "spread"} <= rows.keys():  # the spread shows that the sides rest on quotes
        name = f"order flow's size, over {_FLOW_TRADES} trades"
        terms.append(Term(name, rows["side"], _magnitude, "number", rows["size"]))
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


@np.errstate(all="ignore")
def term_values(terms: Sequence[Term], exog: Floats, first: int, end: int, opening: int) -> Floats:
    """A row for each term, over these columns of a day that begins at column `opening`."""
    now, before = exog[:, first:end], exog[:, max(first - 1, opening) : end - 1]
    if first == opening:
        before = np.hstack([np.full((len(exog), 1), np.nan), before])
    values = empty_rows(len(terms), end - first)[:, : end - first]
    for row, term in zip(values, terms, strict=True):
        own = now[term.mark]
        if term.sizes is not None:
            recent = exog[:, max(first - _FLOW_TRADES + 1, opening) : end]
            own = _order_flow(recent[term.mark], recent[term.sizes])[-len(own) :]
        row[:] = term.func(own, before[term.mark])
    for mark in {term.mark for term in terms}:
        if (missing := np.isnan(now[mark])).any():
            values[np.ix_([term.mark == mark for term in terms], missing)] = np.nan
    return values


@kernel(fastmath={"contract"}, _nrt=False)
def add_marks(
    k: Floats, values: Floats, wanted: Bools, rate: float, counts: Floats, out: Singles
) -> None:
    """Complete the rows of `features.fill`: each term, its product with the burst, and `counts`."""
    terms, row = len(values), 0
    for i in range(len(k)):
        if wanted[i]:
            x = out[row]
            for j in range(terms):
                x[WIDTH + j] = values[j, i]
                x[WIDTH + terms + j] = values[j, i] * x[BURST]
            for j in range(len(counts)):
                x[WIDTH + 2 * terms + j] = log_single(np.float32(1.0 + counts[j]))
            row += 1
        kept = 1.0 if k[i] == 0 else decay(k[i] * rate)
        for j in range(len(counts)):
            counts[j] = (counts[j] + (1.0 if values[j, i] == 1.0 else TINY)) * kept


def _offered(mark: Mark, labels: Sequence[str]) -> Iterator[tuple[str, Function, str]]:
    name = mark.name
    if mark.labels is not None:
        yield f"same {name}", np.equal, "event"
        for label in labels:
            yield f"{name} {label}", partial(_equals, code(label)), "label"
    elif name in ("size", "prints", "spread"):
        yield name, _logarithm, "number"
        if name == "size":
            yield "round lot", _round_lot, "event"
        if name == "spread":  # which has no logarithm then
            yield "locked quote", partial(_equals, 0.0), "label"
    elif name == "price":
        yield "price change", _changed, "event"
        yield "sub-penny price", _sub_penny, "event"
    elif name == "side":
        yield "same side", np.equal, "event"
    elif name == "flags":
        for flag in ~_SIDES:
            yield str(flag.name).lower().replace("_", " "), partial(_has, flag.value), "event"
    else:
        yield name, _itself, "number"


def _order_flow(side: Floats, size: Floats) -> Floats:
    """The size bought less the size sold, as a share of the latest trades' size."""
    signed, total = (np.convolve(x, np.ones(_FLOW_TRADES)) for x in (side * size, size))
    return (signed / total)[: len(side)]


def _magnitude(now: Floats, _before: Floats) -> Floats:
    return np.abs(now)


def _equals(value: float, now: Floats, _before: Floats) -> Bools:
    return now == value  # type: ignore[no-any-return]


def _logarithm(now: Floats, _before: Floats) -> Floats:
    return np.log(np.where(now > 0, now, np.nan))


def _round_lot(now: Floats, _before: Floats) -> Bools:
    return 100 * np.rint(now / 100) == now  # type: ignore[no-any-return]


def _changed(now: Floats, before: Floats) -> Bools:
    return np.abs(now - before) > 1e-12 * np.abs(now)


def _sub_penny(now: Floats, _before: Floats) -> Bools:
    return np.abs(100 * now - np.rint(100 * now)) > 1e-6


def _has(bit: int, now: Floats, _before: Floats) -> Bools:
    return now.astype(np.int64) & bit > 0


def _itself(now: Floats, _before: Floats) -> Floats:
    return now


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
        values = term_values(terms, sample.exog, first, end, opening)
        counts += np.column_stack([(values == values).sum(axis=1), (values == 1).sum(axis=1)])
    return counts
