"""The envs against the literal simulator, on random combinations of their settings and through every adapter."""

import numpy as np
import pytest

from tests.literal import rows
from tests.literal.actions import joint_action, random_choice
from tests.literal.cellular_row import cellular
from tests.literal.combinations import TASKS, combination, one_of
from tests.literal.episode import Episode
from tests.literal.tones import tones
from tests.literal.turn_row import turn
from tin_gym.envs import TinEnv, TinVectorEnv
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

PROTOCOLS = "central", "turns", "simultaneous", "rounds"
CREDITS = "shared", "link", "difference"
ROWS = {row.__name__: row for row in (rows.local, rows.delayed, rows.prospects, rows.sidelink, cellular, turn, tones)}
FLOAT32 = 2e-5
each_task, each_protocol = pytest.mark.parametrize("task", TASKS), pytest.mark.parametrize("protocol", PROTOCOLS)
where_all_act = pytest.mark.parametrize("protocol", ["simultaneous", "rounds"])


def cases(count, protocol, task, *labels):
    """Random generators, each with the kwargs and the seed that it drew. A failing test prints them last."""
    for number in range(count):
        rng = np.random.default_rng([number, *" ".join([protocol, task, *labels]).encode()])
        kwargs, seed = combination(rng, protocol, task), int(rng.integers(1000))
        print(number, seed, kwargs)
        yield rng, kwargs, seed


def assert_close(actual, expected, what, tolerance=1e-9):
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys(), what
        for name in expected:
            assert_close(actual[name], expected[name], f"{what}: {name}", tolerance)
        return
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape, what
    scale = expected if what.endswith("power") else 1 + abs(expected)  # A faint sender is not a silent one.
    is_wrong = ~(abs(actual - expected) <= tolerance * scale) & ~np.isnan(expected)
    if is_wrong.any():
        raise AssertionError(
            f"{what} at {np.argwhere(is_wrong).tolist()}: {actual[is_wrong]}, not {expected[is_wrong]}"
        )


def observation_of(episode):
    options = dict(episode.kwargs["observation"])
    name, flat = options.pop("name"), rows.flat(episode)
    of_limits = np.array([episode.limit_entries(link) for link in range(episode.n_links)])
    if name == "flat":
        return np.append(flat, of_limits)
    if name == "dict":
        shape = episode.known.shape[episode.n_bands == 1 :]
        parts = {"weights": flat[: episode.n_links], "gain": flat[episode.n_links :].reshape(shape)}
        return parts | ({"limits": of_limits} if of_limits.size else {})

    def row(link):
        bounds = (-10, 10) if name == "cellular" else (-2, 6)
        return np.append(np.clip(ROWS[name](episode, link, **options), *bounds), of_limits[link])

    return row(episode.waiting[0]) if episode.in_turns else np.array([*map(row, range(episode.n_links))])


def assert_observes(observation, episode):
    assert_close(observation, observation_of(episode), f"the observation in slot {episode.slot}", FLOAT32)


def random_choices(rng, episode):
    return [random_choice(rng, episode.kwargs["action"], episode.n_bands) for _ in range(episode.n_links)]


def random_action(rng, episode):
    """An action for the env, and the choice or choices that it is made of."""
    choices = random_choices(rng, episode)
    if episode.in_turns:
        return choices[0], choices[0]
    return joint_action(episode.kwargs["action"], episode.n_bands, choices), choices


def play(episode, choices):
    return episode.play_turn(choices) if episode.in_turns else episode.play_all(choices)


def row_of(batch, row):
    if isinstance(batch, dict):
        return {name: values[row] for name, values in batch.items() if not name.startswith(("_", "final"))}
    return batch[row]


def of_link(info, link):
    """A link gets its own entry of each array, and all the uplinks' rates."""
    return {
        name: values if name in ("uplink_rates", "slot_ended") else values[..., link] for name, values in info.items()
    }


def steps_per_episode(kwargs):
    return kwargs["episode_length"] * (
        kwargs["n_links"] if kwargs["protocol"] == "turns" else 1 + kwargs.get("n_rounds", 0)
    )


@each_task
@each_protocol
def test_a_single_env(protocol, task):
    for rng, kwargs, seed in cases(16, protocol, task):
        env = TinEnv(**kwargs)
        for number in range(2):
            episode, (observation, info) = Episode(kwargs, seed, number), env.reset(seed=None if number else seed)
            assert_close(info, episode.blank_info(), "the info at a reset")
            assert_observes(observation, episode)
            while not episode.is_over:
                action, choices = random_action(rng, episode)
                observation, reward, terminated, truncated, info = env.step(action)
                expected_reward, expected_info = play(episode, choices)
                assert_close(info, expected_info, "the info")
                assert_close(reward, expected_reward, "the reward")
                assert_close(env.weights, episode.weights, "the weights")
                assert_close(env.network.band_gains / episode.known, np.ones(episode.known.shape), "the known gains")
                assert_observes(observation, episode)
                assert (terminated, truncated) == (False, episode.is_over)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@each_task
@each_protocol
def test_a_vector_env_whose_envs_are_reset_at_different_times(protocol, task, mode):
    for rng, kwargs, seed in cases(2, protocol, task, mode):
        envs, episodes = TinVectorEnv(3, autoreset_mode=mode, **kwargs), [Episode(kwargs, seed + n) for n in range(3)]
        envs.reset(seed=seed)
        length = steps_per_episode(kwargs)
        early_resets = rng.integers(1, length, 2)
        for step in range(length + 3):
            mask = np.array([step == early_resets[0], False, step == early_resets[1]])
            mask |= [mode == "Disabled" and episode.is_over for episode in episodes]
            if mask.any():
                observations, _ = envs.reset(options={"reset_mask": mask})
                for n in np.flatnonzero(mask):
                    episodes[n] = episodes[n].following()
                for n, episode in enumerate(episodes):
                    assert_observes(row_of(observations, n), episode)

            actions, choices = zip(*(random_action(rng, episode) for episode in episodes), strict=True)
            observations, rewards, _, truncated, infos = envs.step(np.array(actions))
            for n, episode in enumerate(episodes):
                if episode.is_over:  # This step is spent on the reset.
                    episode = episode.following()
                    reward, info = 0, episode.blank_info()
                else:
                    reward, info = play(episode, choices[n])
                assert truncated[n] == episode.is_over
                if episode.is_over and mode == "SameStep":
                    assert_observes(infos["final_obs"][n], episode)
                    assert_close(row_of(infos["final_info"], n), info, "the final info")
                    episode = episode.following()
                    info = episode.blank_info()
                assert_close(row_of(infos, n), info, "the info")
                assert_close(rewards[n], reward, "the reward")
                assert_close(envs.weights[n], episode.weights, "the weights")
                assert_observes(row_of(observations, n), episode)
                episodes[n] = episode


@each_task
@each_protocol
def test_a_stable_baselines_env(protocol, task):
    for rng, kwargs, seed in cases(1, protocol, task, "sb3"):
        envs = TinVecEnv("Fair-v0", 2, independent_seeds=False, **kwargs)
        envs.seed(seed + 2), envs.reset()
        episodes = [Episode(kwargs, seed + 2 + n) for n in range(2)]
        for _ in range(steps_per_episode(kwargs) + 2):
            actions, choices = zip(*(random_action(rng, episode) for episode in episodes), strict=True)
            observations, rewards, dones, infos = envs.step(np.array(actions))
            for n, episode in enumerate(episodes):
                reward, info = play(episode, choices[n])
                assert dones[n] == infos[n].pop("TimeLimit.truncated") == episode.is_over
                if episode.is_over:
                    assert_observes(infos[n].pop("terminal_observation"), episode)
                    episodes[n] = episode.following()
                assert_close(infos[n], info, "the info")
                assert_close(rewards[n], reward, "the reward", FLOAT32)
                assert_observes(row_of(observations, n), episodes[n])


@pytest.mark.parametrize("credit", CREDITS)
@each_task
@where_all_act
def test_links_as_stable_baselines_envs(protocol, task, credit):
    for rng, kwargs, seed in cases(6 if credit == "difference" else 2, protocol, task, "sb3", credit):
        envs, n_links = TinLinkVecEnv("Fair-v0", 2, credit, **kwargs), kwargs["n_links"]
        envs.seed(seed + 2), envs.reset()
        episodes = [Episode(kwargs, seed + 2 + n) for n in range(2)]
        for _ in range(steps_per_episode(kwargs) + 1):
            choices = [random_choices(rng, episode) for episode in episodes]
            observations, rewards, dones, infos = envs.step(np.concatenate(choices))
            for n, episode in enumerate(episodes):
                own = slice(n * n_links, (n + 1) * n_links)
                expected_rewards, info = episode.play_all(choices[n], credit)
                truncations = [one.pop("TimeLimit.truncated") for one in infos[own]]
                assert dones[own].tolist() == truncations == [episode.is_over] * n_links
                if episode.is_over:
                    assert_observes([one.pop("terminal_observation") for one in infos[own]], episode)
                    episodes[n] = episode.following()
                for link, theirs in enumerate(infos[own]):
                    assert_close(theirs, of_link(info, link), "a link's info")
                assert_close(rewards[own], expected_rewards, "the rewards", FLOAT32)
                assert_observes(observations[own], episodes[n])


@pytest.mark.parametrize("credit", CREDITS)
@each_task
@where_all_act
def test_links_that_act_at_once_in_pettingzoo(protocol, task, credit):
    for rng, kwargs, seed in cases(16 if credit == "difference" else 4, protocol, task, "pettingzoo", credit):
        env, episode = TinParallelEnv(credit=credit, **kwargs), Episode(kwargs, seed)
        assert_observes(list(env.reset(seed=seed)[0].values()), episode)
        while not episode.is_over:
            choices = random_choices(rng, episode)
            observations, rewards, _, truncations, infos = env.step(dict(zip(env.agents, choices, strict=True)))
            expected_rewards, info = episode.play_all(choices, credit)
            for link in range(episode.n_links):
                assert_close(infos[f"link_{link}"], of_link(info, link), "a link's info")
            assert_close(
                list(rewards.values()), expected_rewards, "the rewards", 1e-7 if credit == "difference" else 1e-9
            )
            assert_observes(list(observations.values()), episode)
            assert set(truncations.values()) == {episode.is_over}


@each_task
def test_links_that_take_turns_in_pettingzoo(task):
    for rng, kwargs, seed in cases(6, "turns", task, "pettingzoo"):
        credit = one_of(rng, "shared", "link")
        env, episode = TinAECEnv(credit=credit, **kwargs), Episode(kwargs, seed)
        env.reset(seed=seed)
        earned = np.zeros(episode.n_links)  # By each link, since it last began a turn.
        while not episode.is_over:
            link, (observation, reward, *_) = episode.waiting[0], env.last()
            assert env.agent_selection == f"link_{link}"
            assert_observes(observation, episode)
            assert_close(reward, earned[link], "the reward")
            action, choice = random_action(rng, episode)
            env.step(action)
            reward, info = episode.play_turn(choice)
            earned[link] = 0
            earned[link if credit == "link" else slice(None)] += reward
            del info["link"]
            if info.pop("slot_ended"):
                for other in range(episode.n_links):
                    assert_close(env.infos[f"link_{other}"], of_link(info, other), "a link's info")
            assert set(env.truncations.values()) == {episode.is_over}
