import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import typer

from tin_gym.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return [
        textwrap.dedent(code) for code in re.findall(rf"```{language}\n(.*?) *```", page.read_text("utf-8"), re.DOTALL)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_snippets_run(page, tmp_path):
    (tmp_path / "snippets.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, "snippets.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_commands_parse_and_name_real_files():
    commands = typer.main.get_command(app).commands
    lines = [
        shlex.split(line, comments=True)
        for page in PAGES
        for code in blocks(page, "bash")
        for line in code.splitlines()
    ]
    assert len(lines) > 20
    for program, first, *rest in filter(None, lines):
        if program == "tin-gym":
            commands[first].make_context(first, rest)
        elif program == "make":
            assert f"\n{first}:" in (ROOT / "Makefile").read_text()
        elif program == "python" and first != "-m":
            assert (ROOT / first).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
