"""The results of a benchmark, their file, and the record of what repeats them."""

import dataclasses
import functools
import hashlib
import math
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tin_gym import migrations
from tin_gym._support import checks
from tin_gym._support.files import PathLike, check_output, read_versioned_json, write_json, write_text
from tin_gym.bench.records import Comparison
from tin_gym.bench.reports import tables
from tin_gym.bench.reports.encoding import printable
from tin_gym.bench.reports.latex import as_latex
from tin_gym.bench.reports.notebook import as_html_fragment
from tin_gym.network import Network

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT, VERSION = "tin-gym-results", 1
_SUFFIXES = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".html": "html"}
_WITH_COLUMNS = {"markdown": tables.as_markdown, "latex": as_latex}


class Results(Comparison):
    """The figures of a benchmark, as the plain data of its JSON file. Printing it shows a table for each task.

    Attributes:
        results: A dict for each policy on each task, with the keys of a row, below.
        tasks: A dict for each task, by its name, with the keys of a task, below.
        versions: The versions of tin-gym, Python and the numerical libraries, and the hardware.
        not_run: Why each task of a suite or point of a sweep that was asked for has no rows, by its name.

    A row has these measures. Each is a mean over episodes and training seeds, or None where it is undefined.

    - `score`: The task's score; higher is better. The task's other measures come under their own names.
    - `share`: The score over the certified optimum or the best known score, episode by episode. A lone policy
      has none, unless there is a certificate or a suite's stored score to compare it with.
    - `baseline_ratio`, `baseline_difference`: The mean score against the baseline's. Above 1, or 0, is better.
    - `sum_rate`, `p5_rate`: The links' summed rate, and the 5th percentile of their throughputs, in bit/s/Hz.
    - `jain`: Jain's fairness index of the links' throughputs.
    - `power`, `power_w`: The links' summed power, in shares of full power and in watts.
    - `bits_per_s`, `bits_per_joule`: The network's throughput, and its mean over the mean of `power_w`. Both are
      None on given networks without a bandwidth.
    - `return`: The summed reward of an episode.
    - `decision_s`: The median seconds that the policy takes to decide one slot.

    Its other keys are:

    - `policy`, `task`: The row's label, and its task's name.
    - `members`: The name or path of each training seed, with its options.
    - `added_options`: Those of the options that the benchmark chose to suit the task.
    - `intervals`: Each measure's 95% interval as [low, high], or None if there are too few episodes for one.
    - `episode_scores`: The scores as [training seeds][episodes].
    - `rate_quantiles`: The 0th, 2nd, ..., 100th percentiles of the links' throughputs.
    - `weight_curve`: The links' mean weight at every `curve_stride`-th slot.
    - `never_served`, `silent`: The share of links that carried nothing in an episode, and whether that was all.
    - `starved_episodes`: How many episodes, over all training seeds, scored 0 while some link carried nothing.
    - `protocol`, `priority`, `knowledge`: How it played, in which order it took the links, and what it knew.
    - `rounds`: Its rounds of signalling in a slot, each of which costs `round_cost`. Releases up to 0.2.0 lack it.
    - `power_control`: Whether it chooses powers between off and full.
    - `sampled`, `can_sample`: Whether its actions were sampled, and whether they could have been.
    - `delay_by_load`: A [load, mean delay in slots] for each further load, if any was asked for.
    - `rank`: In a suite, its place among the published policies and this run's that have the same knowledge, from 1.

    A task has these keys:

    - `env`, `env_kwargs`, `seed`, `episodes`: The arguments of `evaluate` that repeat it.
    - `suite`: The suite that it belongs to, if it was run as part of one.
    - `published`: In a suite, a short row for each published policy, with its `policy`, `knowledge`, `rank`, `score`,
      `share`, its two paired comparisons with this run's baseline, and their `intervals`. From suite v3 on, it also
      has `starved_episodes`.
    - `point`, `failed`: In a sweep, the values of what varies, and the labels of any policies that failed there.
    - `asked_baseline`: In a sweep, the baseline of all points but those that left it out.
    - `settings`: All of the env's settings, with given networks as a count and a checksum.
    - `on_training_networks`: True in the results of `tin-gym train` if the run could hold no networks out.
    - `baseline`: The label of the row that the others are paired with.
    - `score`: What the score measures, in words.
    - `share_of`: "optimum" or "best known".
    - `optimum`, `largest_gap`: The mean certified bound and its largest duality gap, or None without a certificate.
    - `episode_bests`: The score that each episode's shares are of, or None. Releases up to 0.3.0 lack it.
    - `best_is_stored`: Whether the best known scores are a suite's stored ones, and not the best of this run.
    - `intervals`: "student", the kind of the intervals. Results of version 0.1.0 lack it, and have bootstrap intervals.
    - `left_out`: Why each policy that did not fit was left out, by its label.
    - `played`, `reused`: The number of episodes of all policies, and how many of them came from a journal.
    - `layout`, `curve_stride`, `delay_episodes`: For reports: the table's columns, the slots between the points of
      `weight_curve`, and the number of episodes behind `delay_by_load`.
    """

    def save(self, path: PathLike, kind: str | None = None, *, columns: Sequence[str] | None = None) -> None:
        """Write the results to a file.

        Args:
            path: The file, which is replaced if it exists.
            kind: "json" for everything; "csv", "markdown" or "latex" for a table; or "html" for a page with charts.
                By default, the path's suffix decides.
            columns: For "markdown" and "latex", the columns after the policy, as for `to_latex`.
        """
        target = check_output("path", path)
        kind = kind or _SUFFIXES[checks.one_of("file suffix", target.suffix.lower(), _SUFFIXES)]
        if checks.one_of("kind", kind, _SUFFIXES.values()) in _WITH_COLUMNS:
            write_text(target, _WITH_COLUMNS[kind](self, columns))
        elif columns is not None:
            raise ValueError(f"a {kind} file holds every column; leave columns= out, or write .md or .tex")
        elif kind == "json":
            write_json(target, {"format": FORMAT, "version": VERSION, **vars(self)})
        elif kind == "html":
            from tin_gym.bench.reports.html import as_html

            write_text(target, as_html(self))
        else:
            write_text(target, tables.as_csv(self))

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """Each task's table as LaTeX, which needs the packages booktabs and graphicx.

        Args:
            columns: The columns after the policy: keys of measures, `"knowledge"` or `"rounds"`. Up to three of them
                give a table for one column of a paper. By default, the table has all the usual ones, and its notes.
        """
        return as_latex(self, columns)

    def to_dataframe(self, by: str = "policy") -> "pd.DataFrame":
        """The results as a pandas frame, which starts with the task, whatever a sweep varied, and the policy.

        Args:
            by: `"policy"` gives a row for each policy on each task. It has every measure, with the ends of the 95%
                interval as in `score_low` and `score_high`. `"episode"` gives each episode's score and share.
        """
        from tin_gym.bench.reports import frames

        makers = {"policy": frames.by_policy, "episode": frames.by_episode}
        return makers[checks.one_of("by", by, makers)](self)

    def plot_curves(self, path: PathLike | None = None, measure: str = "score") -> "Figure":
        """Draw a sweep's curves with their 95% intervals, for one column of a paper, and return the figure.

        Args:
            path: A .pdf, .svg or .png file to write it to.
            measure: The key of what the y axis shows, such as `"share"`, `"baseline_ratio"` or `"decision_s"`.
        """
        from tin_gym.bench.reports import figures

        return figures.saved(figures.curves(self, measure), path)

    def plot_throughputs(self, path: PathLike | None = None, task: str | None = None) -> "Figure":
        """Draw the cumulative distribution of the links' throughputs under each policy, and return the figure.

        Args:
            path: A .pdf, .svg or .png file to write it to.
            task: The name of a task, or of a point such as `"n_links=8"`. By default it is the only task, or a sweep's
                last point.
        """
        from tin_gym.bench.reports import figures

        return figures.saved(figures.throughputs(self, task), path)

    def __str__(self) -> str:
        return printable(tables.as_markdown(self))

    def __repr__(self) -> str:
        def some(names: Iterable[str]) -> str:
            distinct = list(dict.fromkeys(names))
            more = f" and {len(distinct) - 3} more" if len(distinct) > 3 else ""
            return ", ".join(f"{name!r:.40}" for name in distinct[:3]) + more

        policies = some(row["policy"] for row in self.results)
        return f"<Results of {policies} on {some(self.tasks)}; print it for the tables>"

    def _repr_html_(self) -> str:
        return as_html_fragment(self)


def load_results(path: PathLike) -> Results:
    """Read results from a file.

    Args:
        path: A JSON file from `Results.save` or `tin-gym bench --json`, of this or any earlier release.
    """
    content = read_versioned_json(path, FORMAT, VERSION)
    try:
        return Results(*migrations.results(content), content["versions"], content.get("not_run", {}))
    except KeyError as error:
        raise ValueError(f"{path} lacks {error}; run the benchmark again to rewrite it") from None


def joined(parts: Iterable[Results], not_run: Mapping[str, str] | None = None) -> Results:
    """The results of several tasks as one. `not_run` adds to the tasks that the parts did not run."""
    parts = list(parts)
    tasks = {name: task for part in parts for name, task in part.tasks.items()}
    reasons = {name: reason for part in parts for name, reason in part.not_run.items()} | dict(not_run or {})
    return Results([row for part in parts for row in part.results], tasks, versions(), reasons)


def versions() -> dict[str, str]:
    """The versions of the software that decides the numbers, and the hardware."""
    return dict(_versions())


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("tin-gym", "numpy", "scipy", "numba", "gymnasium")}
    return {**packages, "python": platform.python_version(), "hardware": _hardware()}


def described(value: Any) -> Any:
    """Settings or kwargs in a form that JSON can hold. Networks appear as a count and a checksum, code by its name."""
    if isinstance(value, np.ndarray | np.generic):
        return described(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): described(item) for name, item in value.items()}
    if isinstance(value, Network) or (isinstance(value, Sequence) and value and isinstance(value[0], Network)):
        networks, digest = [value] if isinstance(value, Network) else value, hashlib.sha256()
        for network in networks:
            digest.update(network.gain.astype("<f8").tobytes())
            radio = network.snr_gap_db, network.tx_power_dbm, network.bandwidth_hz, network.snr_db
            digest.update(repr(radio).encode())
            digest.update(b"".join(part.tobytes() for part in network.antennas.values()))
            if network.n_bands > 1 or network.sinr_cap_db is not None:
                digest.update(repr((network.n_bands, network.sinr_cap_db)).encode())
        return {"networks": len(networks), "sha256": digest.hexdigest()}
    if isinstance(value, Sequence):
        return [described(item) for item in value]
    if isinstance(value, functools.partial):
        return {"type": described(value.func), "args": described(value.args), **described(value.keywords)}
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}:{value.__qualname__}"
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"type": type(value).__name__, **described(fields)}
    simple = {k: v for k, v in getattr(value, "__dict__", {}).items() if isinstance(v, str | int | float)}
    return {"type": described(type(value)), **described(simple)}


def _hardware() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor() or platform.machine()}, {os.cpu_count()} cores"
