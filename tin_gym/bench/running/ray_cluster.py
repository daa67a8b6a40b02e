"""Episodes on a Ray cluster, and a cluster that stays on this machine."""

import contextlib
import itertools
import os
import socket
import uuid
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from tin_gym._support import checks
from tin_gym.bench.running.work import Finished, Unit
from tin_gym.bench.running.workers import Packed, forget_users_modules, pack, run_packed

_NO_USAGE_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0"}
# Despite its name, this works on Linux too: Ray takes 127.0.0.1 and does not look for a route to the internet.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


@contextlib.contextmanager
def loopback_cluster(n_nodes: int = 1, cpus_per_node: int = 1) -> Iterator[str]:
    """Run a Ray cluster that sends nothing beyond 127.0.0.1, for trials on one machine.

    Args:
        n_nodes: How many Ray nodes to start.
        cpus_per_node: How many episodes each node runs at once.

    Yields:
        The cluster's address, for `evaluate(ray=...)`. The cluster stops when the block ends.
    """
    from unittest import mock

    with mock.patch.dict(os.environ, {**_NO_USAGE_REPORTS, **_LOOPBACK, "RAY_AUTH_MODE": "disabled"}):
        ray = checks.import_extra("ray", "ray")
        from ray._private import accelerators, node, ray_constants
        from ray.cluster_utils import Cluster

        # A stated count of zero stops each kind of accelerator from being probed for.
        absent = {name: 0 for name in accelerators.get_all_accelerator_resource_names() if name != "GPU"}
        with (
            mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
            # Even with the dashboard and usage statistics off, its process asks cloud metadata addresses
            # which provider this is. No option stops that, so the process is not started.
            mock.patch.object(node.Node, "start_api_server"),
        ):
            cluster = Cluster(enable_token_auth=False)
            try:
                for _ in range(checks.integer("n_nodes", n_nodes, 1)):
                    cluster.add_node(
                        num_cpus=checks.integer("cpus_per_node", cpus_per_node, 1),
                        num_gpus=0,
                        resources=dict(absent),
                        node_ip_address="127.0.0.1",
                        include_dashboard=False,
                        no_monitor=True,
                    )
                yield cluster.address
            finally:
                ray.shutdown()
                cluster.shutdown()


def run_on_ray(units: Iterable[Unit], address: str) -> Generator[Finished, None, None]:
    """Run units on the Ray cluster at this address, and yield their episodes as they finish."""
    is_local = address.rpartition(":")[0] in ("127.0.0.1", "localhost")
    for name, value in (_NO_USAGE_REPORTS | (_LOOPBACK if is_local else {})).items():
        os.environ.setdefault(name, value)
    ray = checks.import_extra("ray", "ray")
    connected_here = not ray.is_initialized()
    if connected_here:
        _connect(ray, address)
    # An episode depends only on its unit, so one whose worker died is simply run again.
    remote = ray.remote(max_retries=10, scheduling_strategy="SPREAD")(_run_in_worker)
    run_id = uuid.uuid4().hex
    waiting = iter(units)
    pending: list[Any] = []
    try:
        while True:
            room = max(0, 4 * int(ray.cluster_resources().get("CPU", 1)) - len(pending))
            for unit in itertools.islice(waiting, room):
                pending.append(remote.remote(pack(unit), run_id))
            if not pending:
                return
            (done,), pending = ray.wait(pending)
            try:
                finished = ray.get(done)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            yield from finished
    finally:
        for task in pending:  # A caller's own connection stays open, and these would run on.
            ray.cancel(task, force=True)
        if connected_here:
            ray.shutdown()


def _run_in_worker(packed: Packed, run_id: str) -> list[Finished]:
    forget_users_modules(run_id)  # Ray's workers outlive a run if the caller keeps its own connection.
    return run_packed(packed)


def _connect(ray: Any, address: str) -> None:
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if address != "auto":
        if not host or not port.isdigit():  # Given "local", Ray would start a cluster with all its defaults.
            raise ValueError(f"ray={address!r} must be the head node's HOST:PORT, or 'auto'")
        try:  # Ray itself retries a dead address for minutes.
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except (OSError, OverflowError) as error:
            raise ValueError(f"no Ray cluster answers at {address} ({error}); start one first") from None
    try:
        ray.init(address=address, logging_level="error", log_to_driver=False)
    except ConnectionError as error:
        raise ValueError(f"ray={address!r} cannot be reached ({error}); give the head node's HOST:PORT") from None
