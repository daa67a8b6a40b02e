"""Workers run a user's code as the caller has it in memory."""

import importlib
import sys
import threading
from types import SimpleNamespace

import cloudpickle
import pytest

from tests.bench.test_reuse import SMALL, USES_HELPER, run, sending, write
from tin_gym._support.by_value import is_users_module
from tin_gym.bench.running import workers
from tin_gym.bench.running.jobs import make_jobs
from tin_gym.bench.running.plan import plan_for
from tin_gym.bench.running.work import make_unit
from tin_gym.bench.running.workers import pack, run_packed

pytestmark = pytest.mark.usefixtures("scratch")


def test_a_packed_unit_carries_the_callers_code():
    def power(packed):
        return run_packed(packed)[0].records[0][1]["measures"]["power"]

    def packed_unit():
        plan = plan_for("Fair-v0", "mine:P", episodes=1, seed=0, env_kwargs=SMALL)
        packed = pack(make_unit(make_jobs(plan)[0], 0, [0]))
        del sys.modules["mine"], sys.modules["helper"]  # As in a new worker.
        return packed

    sending(1), write("mine", USES_HELPER)
    importlib.import_module("mine").helper.N = 2
    sending(3, reload=False)
    assert power(packed_unit()) == 2 and "mine" in sys.modules
    assert not cloudpickle.list_registry_pickle_by_value()
    sys.modules["helper"].lock = threading.Lock()
    with pytest.raises(ValueError, match=r"'mine:P' cannot be sent to other processes .*lock.* not as a global"):
        packed_unit()


def test_a_ray_worker_imports_the_users_modules_anew_in_each_run(monkeypatch):
    monkeypatch.setattr(workers, "is_users_module", "helper".__eq__)  # Here, the tests are a user's modules too.
    found = []
    for n_sending, run_id in enumerate("aab"):
        sending(n_sending, reload=False)
        workers.forget_users_modules(run_id)
        found.append(importlib.import_module("helper").N)
    assert found == [0, 0, 2]


@pytest.mark.slow
def test_workers_run_the_callers_code():
    def power():
        return run("mine:P", journal=None, jobs=2)[0]["power"]

    sending(1), write("mine", USES_HELPER)
    assert power() == 1
    sending(2)
    assert power() == 2
    sending(3, reload=False)
    assert power() == 2


@pytest.mark.slow
def test_workers_keep_no_module_of_the_users_between_calls():
    write("mine", USES_HELPER[14:].replace("return", "import helper; return"))
    for n_sending in (1, 2):
        sending(n_sending)
        assert run("mine:P", journal=None, jobs=2)[0]["power"] == n_sending


def test_what_pip_has_put_beside_a_users_module_counts_as_installed(tmp_path, monkeypatch):
    files = {"their_library/part.py": "", "their_module.py": "", "my_module.py": ""}
    files["theirs-1.0.dist-info/RECORD"] = "their_library/part.py,,\ntheir_module.py,,\n"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    names = "their_library.part", "their_module", "my_module"
    for name in names:
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(__file__=f"{tmp_path / name.replace('.', '/')}.py"))
    assert [*map(is_users_module, names)] == [False, False, True]
