"""Results as a notebook shows them. Names that users gave stay text."""

from html import escape

from tin_gym.bench.records import Comparison
from tin_gym.bench.reports.tables import Cell, Table, overviews_of, tables_of, tasks_not_run


def as_html_fragment(results: Comparison) -> str:
    """The tables, without charts or styles of their own. Under an overview, those of the tasks start folded."""
    overviews = [_table(table, is_open=True) for table in overviews_of(results)]
    parts = overviews + [_table(table, is_open=not overviews) for table in tables_of(results)]
    parts += [f"<p>{escape(sentence)}</p>" for sentence in tasks_not_run(results)]
    # These classes keep MathJax from reading a dollar sign in a name as the start of a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table, is_open: bool) -> str:
    def line(tag: str, texts: list[str]) -> str:
        sides = ("left" if place < table.n_names else "right" for place in range(len(texts)))
        cells = (
            f'<{tag} style="text-align: {side}; white-space: nowrap; padding: 0.2em 0.6em">{text}</{tag}>'
            for side, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    header = line("th", [*map(escape, table.header)])
    rows = "".join(line("td", [*map(_cell, row)]) for row in table.rows)
    return (
        f"<details{' open' * is_open}><summary>{escape(table.title)}</summary>"
        f'<div style="overflow-x: auto"><table class="dataframe">'
        f"<thead>{header}</thead><tbody>{rows}</tbody></table></div>"
        f"<p><small>{escape(table.notes)}</small></p></details>"
    )


def _cell(cell: Cell) -> str:
    value = f"<b>{escape(cell.value)}</b>" if cell.leads else escape(cell.value)
    return f"{value} <small>±{escape(cell.margin)}</small>" if cell.margin else value
