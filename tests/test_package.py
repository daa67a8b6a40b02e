import ast
import graphlib
import importlib.metadata
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tin_gym import evaluate
from tin_gym.envs.registration import BUILTIN_ENVS

ROOT = Path(__file__).parents[1]
LAYERS = [
    "cli",
    "challenge",
    "antennas",
    "v2x",
    "cellular",
    "paper",
    "bench",
    "learn",
    "scoring",
    "policies",
    "players",
    "envs",
    "traffic",
    "tasks",
]
LAYERS += [
    "search",
    "signalling",
    "io",
    "gdof",
    "antennas.channel",
    "channels",
    "view",
    "migrations",
    "knowledge",
    "network",
]
LAYERS += ["antennas.beams", "rates"]
LAYERS += ["_support"]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "tin_gym").rglob("*.py")
}


def imported_modules(module):
    """Wherever the import stands: in a function, or only for the type checker."""
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("tin_gym"))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("tin_gym"):
            for alias in node.names:
                yield name if (name := f"{node.module}.{alias.name}") in SOURCES else node.module


def test_imports_point_down():
    def depth(module):
        name = module.removeprefix("tin_gym.").replace("_numba", "_support")  # Those two are one layer.
        return LAYERS.index(name if name in LAYERS else name.partition(".")[0])

    layered = SOURCES.keys() - {"tin_gym", "tin_gym.__main__"}
    assert len(layered) > 50
    for module in layered:
        assert [name for name in imported_modules(module) if depth(name) < depth(module)] == [], module


def test_imports_make_no_circle():
    imports = {module: set(imported_modules(module)) for module in SOURCES}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert set(order) == set(SOURCES)  # So nothing imports a module by a path that it has left.


def test_no_module_reads_anothers_private_attributes():
    allowed = {"_asdict", "_make", "_fields", "_field_defaults", "_replace", "_exit"}  # Public, despite their names.
    # Numba's, which the package can do without.
    allowed |= {"_rebuild", "_reduce", "_pass_builder", "_data_layout", "_find_referenced_environments", "_compiler"}
    allowed |= {"_tm"}
    allowed |= {"_store_transition"}  # Stable-Baselines3 has no public way to fill a replay buffer as it does itself.
    for module, tree in SOURCES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        read = {
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr) and ast.unparse(node.value) != "self"
        }
        names = {
            alias.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tin_gym")
            for alias in node.names
        }
        assert (read - allowed - own) | {name for name in names if name.startswith("_")} == set(), module


def test_only_the_tasks_package_names_a_task():
    for module, tree in SOURCES.items():
        if module.split(".")[1:2] not in (["tasks"], ["v2x"], ["cellular"], ["challenge"], ["migrations"]):
            assert not re.search(r"(Fair|Fixed|Queue)Task|drop_share", ast.unparse(tree)), module


def test_import_and_deciding_stay_light():
    script = (
        "import sys, tin_gym; tin_gym.make_policy('learned').allocate(tin_gym.sample_network()); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    assert "tin_gym" in loaded and not {"torch", "matplotlib", "scipy.optimize"} & set(loaded)


def test_the_shipped_agents_are_small():
    assert (
        0 < sum(path.stat().st_size for path in (ROOT / "tin_gym" / "policies" / "learned" / "agents").iterdir()) < 2e6
    )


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


@pytest.mark.slow
def test_the_sdist_leaves_out_what_a_user_keeps_in_the_clone(tmp_path):
    for name in ("pyproject.toml", "README.md", "LICENSE", "tin_gym/__init__.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "measurements.csv").write_text("1,2")
    subprocess.run([sys.executable, "-m", "pip", "install", "--target", "tools", "hatchling"], cwd=tmp_path, check=True)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "sdist"]
    subprocess.run(build, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "tools"}, check=True)
    with tarfile.open(next(tmp_path.glob("dist/*.tar.gz"))) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert names == {"pyproject.toml", "README.md", "LICENSE", "PKG-INFO", "tin_gym/__init__.py"}


def test_the_core_names_neither_setting():
    """Not in its code, and not in its comments. The package's first module has one line that registers each."""
    naming = re.compile(r"v2x|v2v|street|uplink|sidelink|vehicle|cellular|hex.?(cell|scenario|agon)", re.IGNORECASE)
    found = [
        line.strip()
        for path in sorted((ROOT / "tin_gym").rglob("*.py"))
        if path.parent.name not in ("v2x", "cellular", "challenge", "antennas")
        for line in path.read_text("utf-8").splitlines()
        if naming.search(line)
    ]
    assert found == ['_import_module("tin_gym.v2x")', '_import_module("tin_gym.cellular")']


@pytest.mark.slow
@pytest.mark.parametrize("missing", [["v2x"], ["cellular"], ["v2x", "cellular"]], ids="+".join)
def test_the_rest_runs_without_a_setting(missing, tmp_path):
    # The copy keeps the compiled kernels, and so starts warm.
    package = shutil.copytree(ROOT / "tin_gym", tmp_path / "tin_gym", ignore=shutil.ignore_patterns(*missing))
    shutil.rmtree(package / "challenge")  # It has tasks in both settings.
    (package / "challenge.py").touch()
    (package / "cli" / "challenge.py").write_text("def challenge(): ...")
    if "cellular" in missing:  # The envs with antennas stand in its cells.
        missing = [*missing, "beams", "downlink"]
        (package / "antennas" / "scenario.py").unlink()
        (package / "antennas" / "catalog.py").write_text("")
    first_module = package / "__init__.py"
    lines = first_module.read_text().splitlines()
    first_module.write_text("\n".join(line for line in lines if not any(f'{name}")' in line for name in missing)))
    script = """
import importlib, json, pkgutil, tin_gym
from tin_gym.cli import app
from tin_gym.envs.registration import known_ids
for found in pkgutil.walk_packages(tin_gym.__path__, "tin_gym."):
    importlib.import_module(found.name)
app(["list"], standalone_mode=False)
kwargs = {"episode_length": 5}
runs = {name: tin_gym.evaluate(name, "flashlinq", episodes=1, env_kwargs=kwargs) for name in known_ids()}
scores = {name: run.results[0]["score"] for name, run in runs.items()}
print(json.dumps([tin_gym.__file__, scores]))
"""
    variables = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    source, scores = json.loads(done.stdout.splitlines()[-1])
    kept = [name for name in BUILTIN_ENVS if name.removeprefix("TinGym/").removesuffix("-v0").lower() not in missing]
    assert source == str(first_module) and list(scores) == kept and len(kept) == len(BUILTIN_ENVS) - len(missing)
    for name, score in scores.items():
        assert score == evaluate(name, "flashlinq", episodes=1, env_kwargs={"episode_length": 5}).results[0]["score"]


def test_no_script_hides_a_module():
    """Python looks in a script's folder first, and Numba imports `coverage` wherever it finds one."""
    scripts = {path.stem for folder in ("baselines", "train") for path in (ROOT / folder).rglob("*.py")}
    assert not scripts & {"coverage", *sys.stdlib_module_names, *importlib.metadata.packages_distributions()}
