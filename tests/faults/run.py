"""Break the code in one place at a time, and see whether the quick tests notice: python -m tests.faults.run [WORD]

No file is edited. As a pytest plugin, this module changes one source as it is imported.
"""

import os
import subprocess
import sys
import tempfile
from importlib.machinery import SourceFileLoader
from pathlib import Path

from tests.faults.catalogue import FAULTS

ROOT = Path(__file__).parents[2]
TESTS_FAILED = 1  # Pytest's status, unlike that for an error before any test.


def inject(fault):
    path, get_code = (ROOT / "tin_gym" / fault.file).resolve(), SourceFileLoader.get_code

    def faulty_code(loader, name):
        if Path(loader.path) != path:
            return get_code(loader, name)
        return compile(path.read_text("utf-8").replace(fault.right, fault.wrong), loader.path, "exec")

    SourceFileLoader.get_code = faulty_code


def fails(name, *selection):
    command = [sys.executable, "-m", "pytest", "-p", "tests.faults.run", "-x", "-m", "not slow and not ray", *selection]
    with tempfile.TemporaryDirectory() as cache:  # A faulty kernel must be compiled, and must not be kept.
        env = {**os.environ, "TIN_GYM_FAULT": name, **({"NUMBA_CACHE_DIR": cache} if FAULTS[name].in_kernel else {})}
        done = subprocess.run([*command, "-p", "no:cacheprovider"], cwd=ROOT, env=env, capture_output=True, text=True)
    if done.returncode not in (0, TESTS_FAILED):
        raise RuntimeError(f"the tests did not run under the fault {name!r}:\n{done.stdout}{done.stderr}")
    return done.returncode == TESTS_FAILED


if __name__ == "__main__":
    chosen, missed = [name for name in FAULTS if any(word in name for word in sys.argv[1:] or [""])], []
    for name in chosen:
        file, _, words = FAULTS[name].guard.partition(" ")
        caught = fails(name, f"tests/{file}", "-k", words)
        missed += [name] * (not caught)
        print("caught" if caught else "MISSED", name, flush=True)
    print(f"{len(chosen) - len(missed)} of {len(chosen)} caught")
    sys.exit(bool(missed))
elif "TIN_GYM_FAULT" in os.environ:
    inject(FAULTS[os.environ["TIN_GYM_FAULT"]])
