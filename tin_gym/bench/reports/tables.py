"""Results as tables. Names that users gave stay text in every format."""

import csv
import io
import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.reports.layout import Layout
from tin_gym.knowledge import MEANINGS as KNOWLEDGE_MEANINGS
from tin_gym.scoring.tally import COMMON_MEASURES

_INTERVALS = {
    "student": "± is the wider side of the 95% interval.",
    None: "± covers the 95% bootstrap interval, which is too narrow for few episodes or seeds.",
}
_HEADINGS = {
    "knowledge": "knows",
    "baseline_ratio": "x baseline",
    "baseline_difference": "minus baseline",
    "sum_rate": "sum rate",
}
_TASKS_IN_AN_OVERVIEW = 11
_DETAILS = {"p5_rate": "5% rate", "jain": "Jain", "power": "power", "bits_per_joule": "bit/J"}


class Cell(NamedTuple):
    """One cell's text. `margin` is the wider side of the 95% interval, and `leads` marks a best figure in bold."""

    value: str
    margin: str = ""
    leads: bool = False

    def __str__(self) -> str:
        return f"{self.value} ±{self.margin}" if self.margin else self.value


class Table(NamedTuple):
    """A table in no particular format. Its first `n_leading` columns rank the policies, and the rest are details."""

    title: str
    notes: str
    header: list[str]
    rows: list[list[Cell]]
    n_leading: int
    n_names: int = 2  # So many columns come first and hold text.


def table_of(results: Comparison, name: str) -> Table:
    """The table of the task of this name, with the best score first."""
    task, rows = results.tasks[name], _best_first(results.rows_of(name))
    own = [key for key in rows[0]["intervals"] if key not in COMMON_MEASURES]
    asked, details = (
        Layout.stored_in(task).columns,
        [key for key in _DETAILS if any(row[key] is not None for row in rows)],
    )
    measures = list(dict.fromkeys(("score", "share", _paired_measure(task), *asked, *own, *details)))
    about = ["knowledge", "rounds"] if all(rounds_in(row) is not None for row in rows) else ["knowledge"]
    leading = [*about, *measures[:4], "decision_s"]
    header, cells = _header_and_cells(task, rows, [*leading, *measures[4:]])
    return Table(_title(name, task), _notes(task, rows), header, cells, 1 + len(leading))


def chosen_table(results: Comparison, name: str, columns: Sequence[str]) -> Table:
    """A task's table with only these columns after the policy. Each is a measure's key, "knowledge" or "rounds"."""
    if isinstance(columns, str) or not columns:
        raise ValueError(f"columns={columns!r} must be a list of keys, such as ['score', 'share']")
    known = dict.fromkeys(("knowledge", "rounds", *results.measure_names))
    task, keys = results.tasks[name], [checks.one_of("column", key, known) for key in columns]
    header, cells = _header_and_cells(task, _best_first(results.rows_of(name)), keys)
    notes = [f"Score: {task['score']}.", *[f"Baseline: {task['baseline']}."] * any("baseline" in key for key in keys)]
    notes += [_INTERVALS[task.get("intervals")], *_left_out(task)]
    return Table(_title(name, task), " ".join(notes), header, cells, len(header), 1 + (keys[0] == "knowledge"))


def _title(name: str, task: dict[str, Any]) -> str:
    settings, episodes = task["settings"], f"{task['episodes']} episode{'s' * (task['episodes'] != 1)}"
    if given := settings.get("networks"):
        n_networks = min(given["networks"], task["episodes"])
        episodes += f" on {n_networks} given network{'s' * (n_networks != 1)}"
    words = {"all": "", "training networks": ", the training networks"}.get(split := _split(task), f", {split} split")
    return f"{name}: {settings['n_links']} links, {episodes}, seed {task['seed']}{words}"


def _split(task: dict[str, Any]) -> str:
    """Which networks were played."""
    return "training networks" if task.get("on_training_networks") else task["settings"]["split"] or "all"


def _header_and_cells(task: dict[str, Any], rows: list[Row], keys: list[str]) -> tuple[list[str], list[list[Cell]]]:
    """A column for the policy, and one for each key."""
    headings = _HEADINGS | {"share": f"of {task['share_of']}"} | Layout.stored_in(task).columns
    headings |= _DETAILS | {"decision_s": "ms/decision"}
    cells = [[Cell(_name(row)), *(_cell(row, key) for key in keys)] for row in rows]
    return ["policy", *(headings.get(key, key) for key in keys)], cells


def standings_of(results: Comparison, name: str) -> Table | None:
    """A suite task's rows among the published ones, if it has those. Other kinds of knowledge show their best."""
    task, own = results.tasks[name], results.rows_of(name)
    if "published" not in task:
        return None
    kinds, paired = list(KNOWLEDGE_MEANINGS), _paired_measure(task)
    everyone = sorted([*own, *task["published"]], key=lambda row: (kinds.index(row["knowledge"]), -row["score"]))
    counts, own_kinds = Counter(row["knowledge"] for row in everyone), {row["knowledge"] for row in own}
    shown = [row for row in everyone if row["knowledge"] in own_kinds or row["rank"] == 1]
    rows = []
    for row in shown:
        is_own = "members" in row
        name_cell, source = Cell(row["policy"], leads=is_own), Cell("this run" if is_own else "published")
        rank = Cell(f"{row['rank']} of {counts[row['knowledge']]}", leads=is_own)
        figures = [_cell(row, key) for key in ("score", "share", paired)]
        rows.append([name_cell, _cell(row, "knowledge"), source, rank, *figures])
    header = ["policy", "knows", "from", "rank", "score", f"of {task['share_of']}", _HEADINGS[paired]]
    notes = [
        "Ranks are by mean score within a kind of knowledge; of the other kinds, only the best is shown.",
        f"Published rows played the same episodes, and are paired with {task['baseline']}.",
        *_scores_of_zero(task, shown),
    ]
    return Table(f"{name}: among the published policies", " ".join(notes), header, rows, len(header), 3)


def _best_first(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: -row["score"])


def _paired_measure(task: dict[str, Any]) -> str:
    return "baseline_difference" if Layout.stored_in(task).score_is_cost else "baseline_ratio"


def rounds_in(row: Row) -> int | None:
    """A row's rounds of signalling in a slot. It is None in older results, or if a task's own measure has the name."""
    return None if "rounds" in row["intervals"] else row.get("rounds")


def _name(row: Row) -> str:
    return str(row["policy"]) + (f" ({len(row['members'])} seeds)" if len(row["members"]) > 1 else "")


def _notes(task: dict[str, Any], rows: list[Row]) -> str:
    notes = [f"Score: {task['score']}.", f"Baseline: {task['baseline']}.", _INTERVALS[task.get("intervals")]]
    if task.get("best_is_stored"):
        notes.append("Best known: each episode's best score when the suite was made; a new policy can pass it.")
    elif task["optimum"] is None and all(row["share"] is None for row in rows):
        notes.append("No share: there is no certificate, no stored best score and no other policy that scores.")
    elif task["optimum"] is None:
        notes.append("Best known: the best of these policies on each episode; there is no certificate.")
    else:
        notes.append(
            f"Optimum: the certified on/off bound, {task['optimum']:.5g} on average; power control can pass it."
        )
    notes += _knowledge_notes(rows)
    if cost := task["settings"].get("round_cost"):
        notes.append(f"Each round of signalling takes {100 * cost:.3g}% of a slot from the data.")
    if sampled := [row["policy"] for row in rows if row.get("sampled")]:
        notes.append(f"Sampled actions: {', '.join(sampled)}.")
    if {task["settings"].get("protocol", "central"), *(row["protocol"] for row in rows)} != {"central"}:
        notes += _policies_by("protocol", rows)
    notes += _policies_by("priority", rows)
    notes += _never_served(task, rows)
    notes += [f"Options added for {row['policy']}: {added}." for row in rows if (added := _added_options(row))]
    notes += _left_out(task)
    if task.get("reused"):
        notes.append(f"Reused from a journal: {task['reused']} of {task['played']} episodes played.")
    return " ".join(notes)


def _policies_by(key: str, rows: list[Row]) -> list[str]:
    """A note for each value that rows have under this key, which names their policies."""
    by_value = {row[key]: [other["policy"] for other in rows if other[key] == row[key]] for row in rows if row[key]}
    return [f"{key.capitalize()} {value}: {', '.join(names)}." for value, names in by_value.items()]


def _knowledge_notes(rows: list[Row]) -> list[str]:
    kinds = {row["knowledge"] for row in rows}
    return [f"Knows {kind}: {meaning}." for kind, meaning in KNOWLEDGE_MEANINGS.items() if kind in kinds]


def _added_options(row: Row) -> str:
    return ", ".join(f"{name}={json.dumps(value)}" for name, value in row.get("added_options", {}).items())


def _left_out(task: dict[str, Any]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for label, reason in task.get("left_out", {}).items():
        by_reason.setdefault(reason, []).append(label)
    return [
        f"Left out: {', '.join(labels)}, {'each of which' if len(labels) > 1 else 'which'} {reason}."
        for reason, labels in by_reason.items()
    ]


def tasks_not_run(results: Comparison) -> list[str]:
    """A sentence for each task that was asked for and has no table."""
    return [f"Not run: {name}, as {reason}." for name, reason in results.not_run.items()]


def _never_served(task: dict[str, Any], rows: list[Row]) -> list[str]:
    """Notes on the policies that left links without service for a whole episode.

    Under fixed weights, or in one slot, a good policy leaves links out. There, only one that never sends is noted.
    """
    starving = [row for row in rows if row.get("silent") or (_serves_all(task) and row.get("never_served"))]
    shares = ", ".join(f"{row['policy']} {100 * row['never_served']:.3g}%" for row in starving)
    notes = [f"Links never served in an episode: {shares}."] if starving else []
    if any(row.get("can_sample") and not row["sampled"] for row in starving):
        notes.append("An agent may serve them if its actions are sampled: deterministic=False, or --sampled.")
    return notes + _scores_of_zero(task, rows)


def _scores_of_zero(task: dict[str, Any], rows: list[Row]) -> list[str]:
    """A note on the episodes that scored 0 because of a link without service, if there are any."""
    counts = []
    for row in rows:
        if _serves_all(task) and row.get("starved_episodes"):
            n_seeds = len(row["members"]) if "members" in row else 1  # A published row lists no members.
            counts.append(f"{row['policy']} in {row['starved_episodes']} of {task['episodes'] * n_seeds} episodes")
    return [f"A link that was never served made the score 0 for {', '.join(counts)}."] if counts else []


def _serves_all(task: dict[str, Any]) -> bool:
    """Whether a good policy serves every link at some time in an episode."""
    return Layout.stored_in(task).weights_change and task["settings"]["episode_length"] > 1


def _cell(row: Row, column: str) -> Cell:
    if column == "knowledge":
        return Cell(row["knowledge"])
    value, interval = row.get(column), row["intervals"].get(column)
    if value is None:
        return Cell("-")
    if column == "decision_s":
        return Cell(f"{value * 1e3:.3g}")
    if column == "rounds" and rounds_in(row) is not None:
        return Cell(str(value))
    margin = max(value - interval[0], interval[1] - value) if interval else 0.0
    if abs(value) >= 1e5:
        return Cell(re.sub(r"e\+0?", "e", f"{value:.3g}"), f"{margin / abs(value):.0%}" if interval else "")
    decimals = 3 if column in ("score", "sum_rate") or abs(value) < 10 else 1
    return Cell(f"{value:.{decimals}f}", f"{margin:.{decimals}f}" if interval and margin > 1e-12 else "")


def tables_of(results: Comparison, columns: Sequence[str] | None = None) -> list[Table]:
    """Each task's table, with all columns or the chosen ones. Where there are standings, they follow a whole table."""
    if columns is not None:
        return [chosen_table(results, name, columns) for name in results.tasks]
    both = ((table_of(results, name), standings_of(results, name)) for name in results.tasks)
    return [table for pair in both for table in pair if table is not None]


def overviews_of(results: Comparison) -> list[Table]:
    """The overview of several tasks, in as many parts as fit a page. A lone task has none."""
    names = list(results.tasks)
    n_parts = math.ceil(len(names) / _TASKS_IN_AN_OVERVIEW) if len(names) > 1 else 0
    parts = (names[n * len(names) // n_parts : (n + 1) * len(names) // n_parts] for n in range(n_parts))
    titles = ("Overview, continued" if n else "Overview" for n in range(n_parts))
    return [_overview(title, results, tasks) for title, tasks in zip(titles, parts, strict=True)]


def _overview(title: str, results: Comparison, tasks: list[str]) -> Table:
    """A table of shares, with a row for each policy and a column for each task. That of a sweep has scores.

    Policies are grouped by what they know. Within a group, those that lead it on the most tasks come first.
    """
    lines: dict[tuple[str, str], dict[str, float | None]] = {}  # By knowledge and name, each task's figure.
    tops: dict[tuple[str, str], float] = {}  # By knowledge and task, the best figure.
    shown = [row for row in results.results if row["task"] in tasks]
    for row in shown:
        kind, task, figure = row["knowledge"], row["task"], row["score" if results.is_sweep else "share"]
        lines.setdefault((kind, _name(row)), {})[task] = figure
        if figure is not None:
            tops[kind, task] = max(figure, tops.get((kind, task), -math.inf))

    def cell(kind: str, task: str, shares: dict[str, float | None]) -> Cell:
        if (share := shares.get(task)) is None:
            return Cell("-" if task in shares else "")
        return Cell(f"{share:.3f}", leads=share == tops[kind, task])

    def place(line: tuple[str, str]) -> tuple[int, int, float]:
        known = {task: share for task, share in lines[line].items() if share is not None}
        n_leads = sum(share == tops[line[0], task] for task, share in known.items())
        return list(KNOWLEDGE_MEANINGS).index(line[0]), -n_leads, -sum(known.values()) / (len(known) or 1)

    rows = [
        [Cell(name), Cell(kind), *(cell(kind, task, lines[kind, name]) for task in tasks)]
        for kind, name in sorted(lines, key=place)
    ]
    certified = ", ".join(name for name in tasks if results.tasks[name]["optimum"] is not None)
    of_what = f"the certified on/off optimum in {certified}, and elsewhere of " if certified else ""
    figures = "Scores" if results.is_sweep else f"Shares of {of_what}the best known score"
    notes = [f"{figures}. Bold leads its kind of knowledge; a blank was not run."]
    notes += ["The tables below have the intervals.", *_knowledge_notes(shown)]
    return Table(title, " ".join(notes), ["policy", "knows", *tasks], rows, 2 + len(tasks))


def as_markdown(results: Comparison, columns: Sequence[str] | None = None) -> str:
    """The overview, if there is one, and each task's table, as Markdown."""
    sections = map(markdown_of, overviews_of(results) + tables_of(results, columns))
    return "\n".join([*sections, *(f"{_in_markdown(sentence)}\n" for sentence in tasks_not_run(results))])


def markdown_of(table: Table) -> str:
    """A table under its title, with its notes."""
    alignments = ["---"] * table.n_names + ["---:"] * (len(table.header) - table.n_names)
    lines = [[*map(_in_markdown, table.header)], alignments, *([*map(_in_markdown, row)] for row in table.rows)]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"## {_in_markdown(table.title)}\n\n{body}\n\n{_in_markdown(table.notes)}\n"


def _in_markdown(content: object) -> str:
    escaped = re.sub(r"([\\`*\[\]<>|&~$]|(?<!\w)_|_(?![^\W_]))", r"\\\1", " ".join(str(content).split()))
    return f"**{escaped}**" if isinstance(content, Cell) and content.leads else escaped


def as_csv(results: Comparison) -> str:
    """A CSV line for each row, with every measure at full precision and the ends of its interval."""

    def text(content: str) -> str:
        # A spreadsheet would run these as formulas.
        return f"'{content}" if content.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else content

    measures, out = results.measure_names, io.StringIO()
    writer = csv.writer(out)
    numbers = [name + end for name in measures for end in ("", "_low", "_high")]
    leading = ["task", "policy", "priority", "baseline", "share_of", "episodes", "training_seeds"]
    trailing = ["knowledge", "split", "never_served", "added_options", "left_out", "signalling_rounds", "protocol"]
    writer.writerow([*leading, *map(text, numbers), *trailing])
    for row in results.results:
        task = results.tasks[row["task"]]
        names = [row["task"], row["policy"], row["priority"] or "", task["baseline"], task["share_of"]]
        values = [value for name in measures for value in (row.get(name), *(row["intervals"].get(name) or ("", "")))]
        details = [text(row["knowledge"]), text(_split(task)), row.get("never_served")]
        details += [text(_added_options(row)), " ".join([*_left_out(task), *tasks_not_run(results)]), rounds_in(row)]
        details += [text(row["protocol"])]
        writer.writerow([*map(text, names), task["episodes"], len(row["members"]), *values, *details])
    return out.getvalue()
