"""Deliberate faults on the way from a user's model to a paper's figures."""

from tests.faults.fault import Fault

FAULTS = {
    "papers: a graph keeps the loudest edges out of a node": Fault(
        "learn/graphs.py", "tx = loudness.topk", "tx = loudness.mT.topk", "learn/test_graphs.py literal"
    ),
    "papers: an item's true gains are the known ones": Fault(
        "learn/dataset.py", "simulator.channel.true", "simulator.channel.known", "learn/test_graphs.py first_slot"
    ),
    "papers: a rollout shows the weights after each slot": Fault(
        "bench/rollouts.py",
        '"weight": weights',
        '"weight": simulator.weights[0]',
        "bench/test_sweeps.py benchmarks_episode",
    ),
    "papers: a policy's own option wins over the swept one": Fault(
        "bench/running/spellings.py", "({**own, **options})", "({**options, **own})", "bench/test_sweeps.py a_grid_over"
    ),
    "papers: a rank counts rivals that know more": Fault(
        "bench/published.py", 'other["knowledge"] == row["knowledge"]', "True", "bench/test_published.py rank_a_new"
    ),
}
