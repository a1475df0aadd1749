"""Reduces a symbol's daily ACD fits to a few rows per model."""

import pyarrow as pa

from acddist.pipeline.checkpoints import Tables

_MODEL = ["T", "model", "p", "q", "dist"]


def summarise_daily_fits(daily: Tables) -> pa.Table:
    """Quartiles cover the days on which a model fitted; shares, those on which any did."""
    if "acd_params" not in daily:
        return pa.table({})
    fits = daily["acd_fits"].to_pandas()
    fits = fits[fits["bic"].notna()]
    winners = fits.loc[fits.groupby(["T", "date"])["bic"].idxmin()]
    shares = winners.groupby(_MODEL).size() / winners.groupby("T").size()

    estimates = daily["acd_params"].to_pandas().groupby([*_MODEL, "param"], sort=False)["estimate"]
    summary = estimates.size().rename("days").to_frame()
    for percent in (25, 50, 75):
        summary[f"q{percent}"] = estimates.quantile(percent / 100)
    summary = summary.reset_index().join(shares.rename("share_best_bic"), on=_MODEL)
    summary = summary.fillna({"share_best_bic": 0.0}).sort_values("T", kind="stable")
    return pa.Table.from_pandas(summary, preserve_index=False)
