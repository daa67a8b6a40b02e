"""Record a release for tests/released/test_released.py. A recording is never made again.

Each release has a module of the behaviour that it added. Write that first, and import it here.

From the root of this repository, with a folder that holds only the release's `tin_gym` first on the path:

    PYTHONPATH=RELEASE:. python -P tests/released/record.py tests/fixtures/released-VERSION
"""

import json
import sys
from pathlib import Path

import tin_gym
from tests.released import behaviour_0_2 as behaviour
from tin_gym.policies.registry import POLICIES


def write(path, content):
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    print("recording", tin_gym.__file__)
    write(folder / "trajectories.json", {name: behaviour.checksums(*case) for name, case in behaviour.CASES.items()})
    results = {name: behaviour.benchmark(*case) for name, case in behaviour.BENCHMARKS.items()}
    write(folder / "benchmarks.json", {name: {**vars(one), "table": str(one)} for name, one in results.items()})
    policies = [name for name in POLICIES if hasattr(tin_gym.make_policy(name), "allocate")]
    write(folder / "decisions.json", {name: behaviour.decisions(name) for name in policies})
