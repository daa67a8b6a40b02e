"""All the deliberate faults."""

from tests.faults import (
    in_bench,
    in_combinations,
    in_envs,
    in_foresight,
    in_io,
    in_learn,
    in_numbers,
    in_papers,
    in_players,
    in_policies,
    in_rates,
    in_rounds,
    in_safety,
)

FAULTS = in_bench.FAULTS | in_envs.FAULTS | in_io.FAULTS | in_learn.FAULTS | in_policies.FAULTS | in_rates.FAULTS
FAULTS |= in_combinations.FAULTS | in_foresight.FAULTS | in_papers.FAULTS | in_rounds.FAULTS | in_safety.FAULTS
FAULTS |= in_numbers.FAULTS | in_players.FAULTS
