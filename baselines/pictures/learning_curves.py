"""Draw the shipped agents' validation curves, which their JSON files record, as docs/learning-curves.png."""

import json
from importlib import resources
from pathlib import Path

from tin_gym._support import charts

RIVALS = {"learned": "local-search", "learned-power": "wmmse-restarts"}

figure, panels = charts.panels(1, 2, width=5.0)
for axes, (agent, rival) in zip(panels, RIVALS.items(), strict=True):
    described = json.loads(resources.files("tin_gym.policies.learned").joinpath(f"agents/{agent}.json").read_bytes())
    curve = described["training"]["curve"]
    for index, name in enumerate(name for name in curve[0] if name not in ("update", "seconds")):
        axes.plot([p["update"] for p in curve], [p[name] for p in curve], label=name, **charts.line_style(index))
    axes.axhline(1.0, color="black", linewidth=0.8)
    axes.set_ylim(0.9, 1.03)
    charts.label(axes, agent, "updates", f"weighted sum rate / {rival}")
panels[1].legend(loc="lower right")
charts.save(figure, Path(__file__).parents[2] / "docs" / "learning-curves.png")
