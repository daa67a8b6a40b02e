"""Results as LaTeX that pdfLaTeX compiles, whatever names users gave."""

import re
import unicodedata
from collections.abc import Sequence

from tin_gym.bench.records import Comparison
from tin_gym.bench.reports.tables import Table, tables_of, tasks_not_run

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$", "[": "{[}", "*": "{*}"},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u030c": "v", "\u0327": "c"}
_MOST_IN_ONE_COLUMN = 4  # Of a two-column paper.


def as_latex(results: Comparison, columns: Sequence[str] | None = None) -> str:
    """Each task's table as a `table*`. With few chosen `columns`, it is a `table` that fits one column of a paper."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for table in tables_of(results, columns):
        lines += _float(table, is_chosen=columns is not None)
    return "\n".join([*lines, *(f"{_text(sentence)}\n" for sentence in tasks_not_run(results))])


def _float(table: Table, is_chosen: bool) -> list[str]:
    lines: list[Sequence[object]] = [table.header, *table.rows]
    header, *rows = [" & ".join(map(_text, line)) + r" \\" for line in lines]
    alignment = "l" * table.n_names + "r" * (len(table.header) - table.n_names)
    kind = "table" if is_chosen and len(table.header) <= _MOST_IN_ONE_COLUMN else "table*"
    width = r"\ifdim\width>\linewidth\linewidth\else\width\fi" if is_chosen else r"\textwidth"
    return [
        *(rf"\begin{{{kind}}}", r"\centering", rf"\caption{{{_text(table.title)}. {_text(table.notes)}}}"),
        *(rf"\resizebox{{{width}}}{{!}}{{%", rf"\begin{{tabular}}{{{alignment}}}"),
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}}", rf"\end{{{kind}}}", ""),
    ]


def _text(content: object) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", " ".join(str(content).split()))))
    return re.sub(r"([-`',])(?=\1)|([!?])(?=`)", r"\g<0>{}", escaped)  # Or these pairs would become one sign.


def _character(character: str) -> str:
    """pdfLaTeX stops at a character that its fonts lack, so any that has no command is written as its number."""
    if character in _LATEX or " " <= character <= "~":
        return _LATEX.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if character.islower() else name.capitalize()}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"
