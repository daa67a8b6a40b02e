"""The benchmark's import paths in earlier releases, and where their contents live now."""

from tin_gym._support.moved import keep_module

keep_module("bench.contenders", "bench.running.entries")
keep_module("bench.episode", "bench.running.bounds")
keep_module("bench.intervals", "bench.statistics.intervals")
keep_module("bench.journal", "bench.running.journal")
keep_module("bench.layout", "bench.reports.layout")
keep_module("bench.members", "bench.running.players")
keep_module("bench.optimum", "tasks.optimum")
keep_module("bench.paper", "paper.experiments")
keep_module("bench.paper_figures", "paper.figures")
keep_module("bench.plan", "bench.running.plan")
keep_module("bench.ray_cluster", "bench.running.ray_cluster")
keep_module("bench.report", "bench.reports.html")
keep_module("bench.suite", "bench.suites")
keep_module("bench.summary", "bench.statistics.summary")
keep_module("bench.tables", "bench.reports.tables")
keep_module("bench.trade_off", "bench.reports.trade_off")
keep_module("bench.work", "bench.running.work")
