import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"cli"},
    {"bench", "learn"},
    {"envs", "policies"},
    {"io"},
    {"traffic", "utility", "gdof", "channels"},
    {"network"},
]


def depth(name):
    """Private helpers lie below every layer."""
    return len(LAYERS) if name.startswith("_") else next(n for n, layer in enumerate(LAYERS) if name in layer)


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "tin_gym")


def test_imports_point_down():
    package = ROOT / "tin_gym"
    files = [path for path in package.rglob("*.py") if path.parent != package or not path.name.startswith("__")]
    assert len(files) > 50
    for path in files:
        own = path.relative_to(package).parts[0].removesuffix(".py")
        assert [part for part in imported_parts(path) if depth(part) < depth(own)] == [], path


def test_import_and_deciding_stay_light():
    script = (
        "import sys, tin_gym; tin_gym.make_policy('learned').allocate(tin_gym.sample_network()); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    assert "tin_gym" in loaded and not {"torch", "matplotlib", "scipy.optimize"} & set(loaded)


def test_the_shipped_agents_are_small():
    assert 0 < sum(path.stat().st_size for path in (ROOT / "tin_gym" / "policies" / "agents").iterdir()) < 2e6


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_still_runs(tmp_path):
    shutil.copytree(ROOT / "tin_gym", tmp_path / "tin_gym", ignore=shutil.ignore_patterns("__pycache__"))
    # Root may write anywhere, so files stand where the cache folders would go.
    for package in (tmp_path / "tin_gym").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    homeless = {**os.environ, "HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    script = "import gymnasium as gym; env = gym.make('tin_gym:TinGym/Fair-v0'); env.reset(); env.step([1] * 16)"
    script += "; from tin_gym import _rates; print(_rates.__file__, _rates._fill_sinrs.stats.cache_path)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=homeless, check=True, capture_output=True, text=True
    )
    assert done.stdout.split() == [str(tmp_path / "tin_gym" / "_rates.py"), "None"]


@pytest.mark.slow
def test_the_wheel_runs_alone_and_names_a_missing_extra(tmp_path):
    def run(*command, check=True):
        return subprocess.run(command, cwd=tmp_path, check=check, capture_output=True, text=True)

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    run(sys.executable, "-m", "venv", "empty")
    run("empty/bin/python", "-m", "pip", "install", "--no-compile", *tmp_path.glob("*.whl"))
    assert not {"baselines", "train", "tests", "torch"} & {
        path.name for path in tmp_path.glob("empty/lib/*/site-packages/*")
    }
    policies = ["--policy", "learned", "--policy", "itlinq-tuned"]
    run("empty/bin/tin-gym", "bench", *policies, "--episodes", "1", "--json", "a.json", "--report", "a.html")
    assert json.loads((tmp_path / "a.json").read_text())["results"][0]["share"] > 0.9
    refusal = run("empty/bin/tin-gym", "train", check=False)
    assert refusal.returncode == 2 and 'pip install "tin-gym[train]"' in refusal.stderr
