"""The benchmark's import paths in earlier releases, and where their contents live now."""

from tin_gym._support.moved import keep_module, keep_names

keep_module(
    "bench.contenders",
    "bench._released",
    "bench.running.players",
    Manner="bench.running.entries:PlayMode",
    Member="bench.running.players:TrainingSeed",
)
keep_module("bench.episode", "bench.running.bounds")
keep_names("bench.evaluation", Plan="bench._released:Plan", make_plan="bench._released:make_plan")
keep_module("bench.file_watch")
keep_module("bench.fingerprint")
keep_module("bench.intervals", "bench.statistics.intervals")
keep_module("bench.journal", "bench.running.journal")
keep_module("bench.layout", "bench.reports.layout")
keep_module(
    "bench.members",
    "bench.running.players",
    Member="bench.running.players:TrainingSeed",
    members_of="bench.running.players:seeds_of",
)
keep_module("bench.optimum", "tasks.optimum")
keep_module("bench.paper", "paper.experiments")
keep_module("bench.paper_figures", "paper.figures")
keep_module("bench.plan", "bench._released", "bench.running.run")
keep_module("bench.ray_cluster", "bench.running.ray_cluster")
keep_module("bench.report", "bench.reports.html")
keep_module("bench.suite", "bench.suites")
keep_module("bench.summary", "bench.statistics.summary")
keep_module("bench.tables", "bench.reports.tables", "bench.reports.latex")
keep_module("bench.trade_off", "bench.reports.trade_off")
keep_module("bench.work", "bench.running.work", "bench.running.workers")
