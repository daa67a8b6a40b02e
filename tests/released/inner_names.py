"""Inner workings of earlier releases that are gone. No `__all__` and no page of the manual ever named them."""

INNER = {
    "tin_gym.gdof.matching": {"broken_cycles"},
    "tin_gym.utility": {"advance_virtual_queues"},
    "tin_gym.bench.running.bounds": {"Player", "play", "curve_stride", "data_by_delay"},
    "tin_gym.io.arrays": {"choose_variable", "as_stack"},
    "tin_gym.io.cells": {"read_delimited", "read_workbook"},
    "tin_gym.channels.catalog": {"is_replaced"},
    "tin_gym.channels.varying": {"VaryingChannel"},
    "tin_gym.envs.simulator": {"total_reward", "total_rewards"},
    "tin_gym.envs.tasks": {"VirtualQueues", "FixedWeights", "RealQueues", "make_rule"},
}
