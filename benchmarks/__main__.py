"""`make bench`: every ratio of docs/performance.md, side by side in one run.

Each comparison returns (work, against, our_seconds, their_seconds) once the answers agree.
"""

import logging
from tempfile import TemporaryDirectory

from benchmarks import (
    acd,
    default_study,
    edf,
    increments,
    ingest,
    more_models,
    scale,
    study_run,
    ticks,
    year,
)

YARDSTICK = "arch's one fit in the first row"


def figures(number):
    """Three significant ones, and never an exponent."""
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{figures(seconds / size)} {unit}"
    return f"{seconds:.3g} s"


def show(work, against, ours, theirs, ratio):
    print(f"| {work} | {duration(ours)} | {against} | {duration(theirs)} | {ratio} |", flush=True)


def as_speed(work, against, ours, theirs):
    ratio = theirs / ours
    show(work, against, ours, theirs, f"{ratio:,.{0 if ratio >= 10 else 2}f}× as fast")


def as_share(work, against, ours, theirs):
    show(work, against, ours, theirs, f"{figures(ours / theirs)} of its time")


def main():
    logging.getLogger("acddist").setLevel(logging.ERROR)  # each run names the data that it drops
    print("| Work | Time | Against | Its time | Ratio |\n|---|--:|---|--:|---|")
    large = acd.exponential_large()
    yardstick = large[-1]
    as_speed(*large)
    as_speed(*acd.exponential_small())
    as_speed(*acd.weibull())
    as_speed(*edf.compare())
    if beside_tick := more_models.hawkes():
        as_speed(*beside_tick)
    if len(fits := more_models.reference_fits()):
        for name, share in ("median", 0.5), ("slowest", 1):
            work = f"{len(fits)} reference fits of 34,767 durations: the {name}"
            as_share(work, YARDSTICK, fits["seconds"].quantile(share), yardstick)
    for work, seconds in ticks.hazard_fits():
        as_share(work, YARDSTICK, seconds, yardstick)
    as_share(*default_study.first_fit())
    profiles = {}

    def study(data, store, rounds):
        seconds, manifest = study_run.whole_process(store, rounds=rounds)
        profiles[data] = manifest["cost"]["worker_seconds"]
        as_share(f"The default study of {data}", YARDSTICK, seconds, yardstick)

    with TemporaryDirectory() as scratch:
        as_share(*ingest.compare())
        if store := default_study.real_days(scratch):
            study("a week of IBM and SPY", store, rounds=2)
        store = year.simulated_year(scratch)
        study("a year of 79 million trades", store, rounds=2)
        seconds, _ = study_run.whole_process(store, "--config", year.STUDY)
        as_share("The paper's study of that year", YARDSTICK, seconds, yardstick)
        nightly, disk = increments.one_more_day(store, scratch, rounds=1)
        as_share(*nightly)
        as_speed(*study_run.two_against_one(store))
        reading = study_run.reading_seconds(store)
        study("a year of 200 thin symbols", scale.simulated(scratch, "thin"), rounds=1)
    print(f"\nThe results of one more day take {disk:.2f} of their store's room.")
    if len(fits):
        print(
            f"\nOn {more_models.LONGER} times the durations, a pass of those models took", end=" "
        )
        print(f"{fits['growth'].min():.0f} to {fits['growth'].max():.0f} times as long.")
    print("\n| Worker seconds, by stage |", " | ".join(profiles), "|")
    print("|---|" + "--:|" * len(profiles))
    for stage in next(iter(profiles.values())):
        print(
            f"| `{stage}` |", " | ".join(f"{each[stage]:,.1f}" for each in profiles.values()), "|"
        )
    print(f"\nOnly reading the year's `time` column, once, takes {reading:.1f} s.")


if __name__ == "__main__":
    main()
