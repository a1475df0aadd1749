"""Exported tables, typeset by a real TeX."""

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist.latex import escape_latex, tabular
from tests.stores import clustered_day, make_store

ODD_NAMES = [
    "A&B_$1%#{x}",
    "\\input{x}",
    "[x]*--",
    "日本株",
    "a\x1b[31m\x00\x7f\x85",
    "Þé\u202e\U0001f4c8",
]


def test_every_character_compiles(typeset):
    codes = [*range(0x250), *range(0x370, 0x400), *range(0x2000, 0x2090), 0x2212, 0x2264, 0x4E2D]
    lines = np.array_split(np.array(codes), 40)
    rows = [[escape_latex("".join(map(chr, line)))] for line in lines]
    page = typeset(tabular("l", [rows], "a comment\n\\undefined\x00\x1b"))
    assert "[U+001B]" in page
    assert "[U+4E2D]" in page


def test_a_comparison_compiles_with_its_estimates_and_stars(typeset):
    w = acddist.simulate_acd({"omega": 0.1, "alpha1": 0.1, "beta1": 0.8}, 3000, seed=0)
    exog = pd.DataFrame({ODD_NAMES[0]: np.random.default_rng(0).normal(size=3000)})
    fits = [acddist.fit_acd(w), acddist.fit_acd(w, model="log1", dist="weibull", exog=exog)]
    ticks = [acddist.fit_ticks(w.round(1), name) for name in ("poisson", "acd")]
    named = dict.fromkeys(ODD_NAMES, fits[0])
    page = typeset(*(acddist.compare(each).to_latex() for each in (fits, ticks, named)))
    assert f"{fits[0].params['beta1']:.4f}".replace(".", ":") in page  # TeX's mathematical point
    assert f"Half-life{fits[0].half_life:.1f}".replace(".", ":") in page
    assert "ACD(1,1)" in page


@pytest.mark.slow
def test_every_table_of_a_study_compiles_whatever_the_symbols(typeset, tmp_path, client):
    rng = np.random.default_rng(0)
    days = {name: [clustered_day(rng, "2014-01-02", 300)] for name in ODD_NAMES}
    store = make_store(tmp_path, {k.replace("\x00", ""): v for k, v in days.items()}, client)
    levels = {"levels": [1]}
    study = acddist.Study(stages=["acd", "within_day"], acd=levels, within_day=levels)
    results = acddist.run(store, tmp_path / "results", study, client=client, report=False)
    tables = []
    for name in results.tables:
        symbol = None if name == "days" else "日本株"
        results.export(name, tmp_path / f"{name}.tex", symbol)
        tables.append((tmp_path / f"{name}.tex").read_text(encoding="utf-8"))
    page = typeset(*tables)
    assert "[U+65E5][U+672C][U+682A]" in page
    assert "a[U+001B][31m" in page
