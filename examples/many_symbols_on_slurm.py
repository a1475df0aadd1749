"""Study many symbols on a queue cluster, one results folder a year.

    acddist submit --cluster cluster/slurm.toml -- examples/many_symbols_on_slurm.py \
        ticks results study.toml 2014 2015

If the job runs out of time, submit it again: it resumes.
"""

import sys

import acddist

store, out, study_file, *years = sys.argv[1:]
study = acddist.Study.from_toml(study_file)
failures = []

with acddist.open_cluster() as client:  # the file that `acddist submit` was given
    for year in years:
        span = {"start": f"{year}-01-01", "end": f"{year}-12-31"}
        results = acddist.run(store, f"{out}/{year}", study, **span, client=client, report=False)
        print(f"{year}: {len(results.symbols)} symbols, {len(results.table('days'))} symbol-days")
        failures += results.failures

if failures:
    sys.exit("\n".join(map(str, failures)))
