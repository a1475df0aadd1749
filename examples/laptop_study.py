"""A small study from start to finish. It writes ticks/ and results/ in the working folder."""

import acddist

# Simulated trades stand in for yours: acddist.ingest("trades/", "ticks", calendar="XNYS").
acddist.simulate("ticks", symbols=["AAA", "BBB"], days=3, ticks_per_day=2000, seed=1)

# Whatever is not named keeps its default. Leave out `stages` to run the usual ones.
study = acddist.Study(stages=["describe"])

# The work is shared between this machine's cores. A second run reuses what the first saved.
results = acddist.run("ticks", "results", study)

print(results.table("days")[["symbol", "date", "ticks", "zero_durations"]])
print("The report is results/report/index.html")
