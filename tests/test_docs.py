"""The manual's snippets and commands run, its links lead somewhere, and its generated pages are up to date."""

import importlib
import inspect
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from docs.generate import observations, pages, results
from tin_gym.bench.suites import tasks_of
from tin_gym.envs.observations.base import OBSERVATIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# Every target finds its environment installed: the one that runs these tests.
MAKE = f"make BIN={Path(sys.executable).parent} " + " ".join(f"-o .venv/.{kind}" for kind in ("core", "train", "dev"))
SHORT_RUN = "--steps 512 --n-envs 4 --episodes 1 --episode-length 8"
# What makes each command quick. The first pattern that matches applies, and its flags replace the page's own.
CUTS = {
    r"tin-gym bench (?!.*--task).*--suite.*": r"\g<0> --task sum-rate-1024",
    r"tin-gym bench .*--suite.*": r"\g<0>",
    r"tin-gym bench.*": r"\g<0> --episodes 1",
    r"tin-gym train .*--resume.*": r"\g<0> --steps 1024 --episodes 1",
    r"tin-gym train.*": rf"\g<0> {SHORT_RUN}",
    r"tin-gym challenge.*": r"\g<0> --budget 20000 --seeds 1 --task queue",
    r"tin-gym show.*": r"\g<0> --slots 2",
    r"tin-gym reproduce.*": r"\g<0> --quick",
    r"make bench": rf"{MAKE} bench FLAGS='--episodes 1'",
    r"make (train\S*)": rf"{MAKE} \1 FLAGS='{SHORT_RUN}'",
    r"make test": rf"{MAKE} test PYTEST='-m pytest {ROOT}/tests/test_docs.py -k is_short'",
    r"python train/examples/(sb3|single_file|v2x|cellular)_ppo.*": r"\g<0> --steps 2048",
    r"python train/examples/(pyg_gnn|learn_beams).*": r"\g<0> --updates 4 --episodes 2",
    r"python train/examples/torchrl.*": r"\g<0> --iterations 1 --batch 50 --episodes 2",
    r"python train/examples/record_minari.*": r"\g<0> --episodes 1",
    r"python train/shipped/learned_agents.*": r"\g<0> --updates 2",
    r"python train/shipped/learned_local.*": r"\g<0> --rounds 1",
    r"python train/shipped/learned_rounds.*": r"\g<0> --imitation-updates 1 --updates 1 --generations 1",
    r"python train/examples/rllib_ppo.*": "true",  # It needs Ray's environment, in which test_recipes.py runs it.
    r"python -m rl_zoo3.*": r"\g<0> -n 2048",
    r"pip install \./docs/example_package": r"\g<0> --no-deps --target installed",
    r"pip install jax": r"\g<0> jaxlib ml_dtypes opt_einsum --no-deps --target installed",
    r"pip install.*": r"\g<0> --dry-run --no-deps",
    r"python3 -m venv.*": r"\g<0> --without-pip",
}


PUBLIC_PACKAGES = [
    "",
    ".bench",
    ".cellular",
    ".challenge",
    ".channels",
    ".envs",
    ".envs.actions",
    ".envs.observations",
    ".envs.protocols",
]
PUBLIC_PACKAGES += [".gdof", ".io", ".learn", ".policies", ".tasks", ".traffic", ".v2x"]


def blocks(page):
    found = re.findall(r"```(python|bash)\n(.*?) *```", page.read_text("utf-8"), re.DOTALL)
    return [(language, textwrap.dedent(code)) for language, code in found]


def cut_short(command):
    short = next((match.expand(cut) for usual, cut in CUTS.items() if (match := re.fullmatch(usual, command))), command)
    return re.sub(r" (--steps|--n-envs|--episodes|--episode-length|--slots) \S+(?=.* \1 )", "", short)


def as_program(page):
    """A page from top to bottom. A snippet that starts with a file's name is saved under it."""
    lines = ["import subprocess as _shell"]
    for language, code in blocks(page):
        if language == "bash":
            commands = (cut_short(line.partition("#")[0].strip()) for line in code.splitlines())
            lines += [f"_shell.run(['bash', '-c', {command!r}], check=True)" for command in commands]
        elif name := re.match(r"# (\w+\.py)\n", code):
            lines.append(f"_shell.run(['tee', {name[1]!r}], input={code!r}, text=True, stdout=_shell.DEVNULL)")
        else:
            lines.append(re.sub(r"\.learn\(\d+_\d+\)", ".learn(2048)", code))
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_snippets_and_commands_run(page, tmp_path):
    for name in ("baselines", "docs", "train"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("Makefile", "README.md", "LICENSE", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "page.py").write_text(as_program(page), "utf-8")
    variables = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "MAKEFLAGS": ""}
    variables |= {
        name: str(tmp_path / "installed") for name in ("PYTHONPATH", "XDG_CACHE_HOME", "MINARI_DATASETS_PATH")
    }
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for printed in re.findall(r"```text\n(all-on.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert printed in done.stdout


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("docs/*/**/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_generated_pages_follow_the_code_and_the_stored_results():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, f"{path.name} is out of date; run `make pages`"
    readme = (ROOT / "README.md").read_text("utf-8")
    assert results.with_headlines(readme) == readme
    assert OBSERVATIONS.keys() <= observations.SHOWN_IN.keys()
    assert f"all {len(tasks_of('v4'))}" in readme


def test_the_manual_is_short():
    handwritten = [page for page in (*PAGES, *ROOT.glob("docs/notebooks/*.md")) if page.name != "CHANGELOG.md"]
    words = {page.name: len(page.read_text("utf-8").split()) for page in handwritten}
    assert words["README.md"] <= 750 and sum(words.values()) <= 30_000


def test_the_paths_that_the_manual_names_exist():
    for page in PAGES[:2] + PAGES[3:]:
        for path in re.findall(r"\b(?:baselines|train|tests|docs)/[\w/.-]*\w", page.read_text("utf-8")):
            assert (ROOT / path).exists(), (page.name, path)


@pytest.mark.parametrize("package", PUBLIC_PACKAGES)
def test_every_public_name_has_a_docstring_in_the_api_reference(package):
    module, page = importlib.import_module(f"tin_gym{package}"), (ROOT / "docs/reference/api.md").read_text("utf-8")
    whole_modules = [
        one for path in re.findall(r"automodule:: (.*)", page) for one in importlib.import_module(path).__all__
    ]
    for name in module.__all__:
        thing = getattr(module, name)
        if isinstance(thing, str):
            continue
        assert inspect.getdoc(thing) and not thing.__doc__.startswith(f"{name}("), name
        assert name in whole_modules or f".{name}\n" in page, name
