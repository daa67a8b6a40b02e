"""Draw docs/primer.png from a real episode on three links."""

from pathlib import Path

import gymnasium as gym
import numpy as np

import tin_gym
from tin_gym._support import charts

TX = np.array([[0.0, 40.0], [62.0, 0.0], [124.0, 40.0]])
RX = np.array([[22.0, 14.0], [62.0, 36.0], [102.0, 14.0]])
# Made-up gains, so that B disturbs both A and C, which barely hear each other.
GAIN = np.array([[1000.0, 300.0, 1.0], [300.0, 1000.0, 300.0], [1.0, 300.0, 300.0]])
NAMES, SHOWN = "ABC", range(300, 318)

network, search = tin_gym.Network(GAIN), tin_gym.make_policy("exhaustive")
env = gym.make("TinGym/Fair-v0", network=network, v=100, episode_length=2000)
env.reset(seed=0)
weights, powers = [], []
for _ in range(2000):
    weights.append(env.unwrapped.weights)
    powers.append(search.allocate(network, weights[-1]))
    env.step(env.unwrapped.action_for(powers[-1]))
weights, powers = np.array(weights), np.array(powers)
throughputs = {
    "all send": network.rates(np.ones(3)),
    "largest\nsum rate": network.rates(search.allocate(network)),
    "virtual\nqueues": np.mean([network.rates(power) for power in powers], axis=0),
}

figure, (plan, queues, bars) = charts.panels(1, 3, 3.6, 3.1)
for link, name in enumerate(NAMES):
    colour = charts.line_style(link)["color"]
    for other in np.flatnonzero(GAIN[link] > 100.0):
        style = {"color": colour, "linewidth": 2.2} if other == link else {"color": "grey", "linestyle": ":"}
        plan.annotate("", RX[other], TX[link], arrowprops={"arrowstyle": "->", "shrinkA": 6, "shrinkB": 6, **style})
    plan.plot(*TX[link], "s", *RX[link], "o", color=colour, markersize=8)
    plan.annotate(name, TX[link], (0, 9 if link != 1 else -18), textcoords="offset points", ha="center", color=colour)
    slots = np.array(SHOWN)
    queues.plot(slots, weights[slots, link], color=colour, label=name)
    sends = slots[powers[slots, link] > 0.0]
    queues.plot(sends, weights[sends, link], "o", color=colour, markersize=4)
    bars.bar(np.arange(3) + 0.25 * (link - 1), [rates[link] for rates in throughputs.values()], 0.25, color=colour)
plan.set(xlim=(-10, 134), ylim=(-25, 55))
plan.text(62, -22, "■ transmitter   ● receiver\nsolid: signal   dotted: interference", ha="center", fontsize=9)
plan.set_title("Three links", fontsize=11)
plan.set_axis_off()
charts.label(queues, "Weights; a dot is a slot of sending", "slot", "weight")
queues.set(xticks=SHOWN[::5], ylim=(0, 1.2 * weights[SHOWN].max()))
queues.legend(ncols=3, frameon=False, loc="lower center")
charts.label(bars, "What each link gets", "", "throughput (bit/s/Hz)")
bars.set_xticks(range(3), list(throughputs))
bars.grid(axis="x", visible=False)
charts.save(figure, Path(__file__).parents[2] / "docs" / "primer.png")
for rule, rates in throughputs.items():
    print(repr(rule), rates.round(2), f"geometric mean {np.prod(rates) ** (1 / 3):.2f}")
