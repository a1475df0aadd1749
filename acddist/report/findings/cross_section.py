"""Many symbols at once: a row for each, and how their estimates vary with liquidity."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from scipy.special import betainc

from acddist.models.diagnostics.near_one import RULE, is_near_one
from acddist.report import numbers, words
from acddist.report.blocks import Cell, Finding, Grid, SymbolResults
from acddist.report.figures.view import first_to_pass, leading_fit, matching
from acddist.report.sections import distributions, quality, tick_models, within_day
from acddist.report.sections.fits import BROKEN, SIZE, judged, pooled
from acddist.results.reader import ResultsReader

_LEAST_FOR_A_TREND = 10  # the p-value of a rank correlation is a large-sample one
_COLUMNS = [
    *("symbol", "trades", "law", "law_level", "model_id", "verdict", "persistence", "half_life"),
    *("valid_persistence", "valid_verdict", "dist", "shape", "shape_verdict", "near_one"),
    *("tick_model", "gain", "calibration"),
]


_latest: dict[ResultsReader, pd.DataFrame] = {}  # the index, its figure and the summary share it


def by_symbol(results: ResultsReader, rows: Iterable[dict[str, Any]] | None = None) -> pd.DataFrame:
    """A row for each symbol, the busiest first. What a study lacks is null. Do not change it.

    Give each symbol's `row_of` if it is at hand.
    """
    if rows is None:
        if (known := _latest.get(results)) is not None:
            return known
        rows = (row_of(SymbolResults(results, symbol)) for symbol in results.symbols)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    _latest.clear()
    _latest[results] = table = table.sort_values("trades", ascending=False, kind="stable")
    return table


def row_of(view: SymbolResults) -> dict[str, Any]:
    ticks, stages = view.table("days")["ticks"], view.results.stages
    row = {"symbol": view.symbol, "trades": ticks[ticks > 0].mean()}
    if "distributions" in stages and len(fits := distributions.tested(view)):
        first = first_to_pass(fits).sort_values("A2")
        row["law"] = first["family"].iloc[0] if len(first) else "none"
        row["law_level"] = first["T"].min()
    if "acd" in stages:
        row |= _acd(view)
    if "tick_models" in stages and len(scored := tick_models.ranked(view)):
        best = next(scored.itertuples())
        calibration = tick_models.calibration(best)
        row |= {"tick_model": best.model_id, "gain": best.gain, "calibration": calibration}
    return row


def _acd(view: SymbolResults) -> dict[str, Any]:
    """All at the study's lowest level, and the shape of one law, so that symbols compare."""
    settings = view.results.study.acd
    fits = matching(judged(view), {"T": min(settings.levels)}).dropna(subset="bic")
    if fits.empty:
        return {}
    row = dict(leading_fit(fits)[["model_id", "verdict", "persistence", "half_life"]])
    row["near_one"] = is_near_one(row["persistence"], leading_fit(fits)["se_persistence"])
    if row["verdict"] in BROKEN:
        row["half_life"] = None
    if len(fits := fits[~fits["verdict"].isin(BROKEN)]):
        row["valid_persistence"], row["valid_verdict"] = leading_fit(fits)[
            ["persistence", "verdict"]
        ]
    shapes = matching(pooled(view, "acd_params"), {"T": min(settings.levels), "param": "shape"})
    laws = set(view.table("acd_fits")["dist"])
    dist = next((law for law in ("weibull", "gamma") if law in laws), None)
    fits = fits[(fits["dist"] == dist) & fits["model_id"].isin(shapes["model_id"])]
    if len(fits):
        fit = leading_fit(fits)
        shape = shapes.set_index("model_id")["estimate"][fit["model_id"]]
        row |= {"dist": dist, "shape": shape, "shape_verdict": fit["verdict"]}
    return row


def against_liquidity(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By name, each `symbol`, its `trades`, `value` and whether its model `passed`."""
    law = "".join(words.law(dist) for dist in rows["dist"].dropna().unique())
    measures = {
        "persistence": ("valid_persistence", "valid_verdict"),
        f"{law} shape": ("shape", "shape_verdict"),
        "tick-model gain": ("gain", "calibration"),
    }
    found = {}
    for name, (value, verdict) in measures.items():
        kept = rows.dropna(subset=value)
        if len(kept):
            passed = kept[verdict].isin(["passes", "good"])
            found[name] = kept[["symbol", "trades"]].assign(
                value=kept[value].astype(float), passed=passed
            )
    return found


def trends(rows: pd.DataFrame) -> str:
    """Spearman's rank correlation of each measure with the number of trades a day."""
    clauses: list[str] = []
    doubted = False
    for name, points in against_liquidity(rows).items():
        if len(points) >= _LEAST_FOR_A_TREND and points[["trades", "value"]].nunique().min() > 1:
            rho, p = rank_correlation(points["trades"], points["value"])
            way = "shows no clear trend" if p > SIZE else "rises" if rho > 0 else "falls"
            what = "" if clauses else "rank correlation "
            clauses.append(
                f"the {name} {way} ({what}{numbers.fixed(rho, 2)}, {numbers.p_is(p)}, "
                f"n = {len(points):,})"
            )
            doubted |= not points["passed"].all()
    if not clauses:
        return f"A trend with liquidity needs estimates for {_LEAST_FOR_A_TREND} symbols."
    doubt = " This includes models that have not passed their checks." if doubted else ""
    return f"With more trades a day, {words.listed(clauses)}.{doubt}"


def rank_correlation(x: pd.Series, y: pd.Series) -> tuple[float, float]:
    """Spearman's ρ and its p-value by Student's t, without the slow import of scipy.stats."""
    rho, df = float(x.rank().corr(y.rank())), len(x) - 2
    return rho, float(betainc(df / 2, 0.5, max(1 - rho * rho, 0.0)))


def _tally(values: pd.Series, spell: Any = str) -> str:
    return words.listed(
        f"{spell(name)} for {f'{n:,}' if rank else numbers.plural(n, 'symbol')}"
        for rank, (name, n) in enumerate(values.value_counts().items())
    )


def _range(values: pd.Series, decimals: int) -> str:
    ends = dict.fromkeys(numbers.fixed(end, decimals) for end in (values.min(), values.max()))
    return " to ".join(ends)


def findings(results: ResultsReader, rows: pd.DataFrame) -> Iterator[Finding]:
    yield Finding("Data", "quality", quality.kept(results.table("days"), len(rows)))
    for topic, stage, anchor, sentence in (
        ("Laws", "distributions", "symbols", _laws),
        ("By day", "within_day", "within-day", lambda *_: within_day.across_symbols(results)),
        ("ACD", "acd", "symbols", _fits),
        ("Ticks", "tick_models", "symbols", _ticks),
    ):
        if stage in results.stages:
            yield Finding(topic, anchor, sentence(results, rows) or "Too little data.")
    if against_liquidity(rows):
        yield Finding("Liquidity", "liquidity", trends(rows))


def _laws(results: ResultsReader, rows: pd.DataFrame) -> str:
    if rows["law"].isna().all():
        return ""
    settings = results.study.distributions
    laws = _tally(rows["law"], lambda law: law if law == "none" else f"the {words.family(law)}")
    return (
        f"With days pooled, the first law to pass as {settings.series[0]} durations are summed is "
        f"{laws} ({words.null(settings.null)}; thin symbols pass more easily)."
    )


def _fits(results: ResultsReader, rows: pd.DataFrame) -> str:
    if "pooled" not in results.study.acd.scopes:
        return "This study made no pooled fits."
    if rows["verdict"].isna().all():
        return ""
    verdicts = _tally(rows["verdict"], words.verdict)
    found = f"At T = {min(results.study.acd.levels):,}, the fit with the lowest BIC {verdicts}."
    passed = rows[rows["verdict"] == "passes"]
    if len(persistence := passed["persistence"].dropna()):
        found += f" Where it passes, persistence is {_range(persistence, 3)}"
        lives = passed["half_life"].dropna()
        unit = words.steps(min(results.study.acd.levels))
        found += f" and the half-life {_range(lives, 1)} {unit}." if len(lives) else "."
    if near := int(rows["near_one"].sum()):
        found += (
            f" For {numbers.plural(near, 'symbol')} persistence is near 1 ({RULE}); the "
            "tail_index table of the diagnostics stage tests whether the mean is finite."
        )
    return f"{found} {words.joint_curve(results.study)}".strip()


def _ticks(_: ResultsReader, rows: pd.DataFrame) -> str:
    if rows["gain"].isna().all():
        return ""
    winners = _tally(rows["tick_model"], lambda model: f"the {words.fit(model)}")
    return (
        f"The best on held-out durations is {winners}. It gains {_range(rows['gain'], 3)} nats a "
        f"duration over the seasonal Poisson; its calibration is {_tally(rows['calibration'])}."
    )


def grid(results: ResultsReader, rows: pd.DataFrame) -> Grid:
    def text(spell: Any) -> Any:
        return lambda value: numbers.MISSING if pd.isna(value) else spell(value)

    def figure(show: Any) -> Any:
        return lambda value: Cell(show(value), order=None if pd.isna(value) else float(value))

    columns = {
        "Symbol": ("symbol", str),
        "Trades a day": ("trades", figure(numbers.count)),
        "First law to pass": ("law", text(lambda law: law if law == "none" else words.family(law))),
        "At T": ("law_level", figure(numbers.count)),
        "Best ACD": ("model_id", text(words.fit)),
        "Verdict": ("verdict", text(words.status)),
        "Persistence": ("persistence", figure(lambda value: numbers.fixed(value, 3))),
        "Half-life": ("half_life", figure(lambda value: numbers.real(value, 3))),
        "Tick gain": ("gain", figure(lambda value: numbers.fixed(value, 3))),
        "Calibration": ("calibration", text(str)),
    }
    shown = {name: each for name, each in columns.items() if rows[each[0]].notna().any()}
    cells = [[show(row[key]) for key, show in shown.values()] for row in rows.to_dict("records")]
    notes = {
        "Half-life": f"Half-lives are in {words.steps(min(results.study.acd.levels))}.",
        "Tick gain": "Tick gains are over the seasonal Poisson, in nats a duration.",
    }
    note = " ".join(said for name, said in notes.items() if name in shown)
    return Grid("Findings by symbol", list(shown), cells, note=note, sortable=True)
