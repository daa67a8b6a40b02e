"""What each entry of the `"cellular"` rows means. `CellularObservation` defines the scales that these words name."""

from tin_gym.envs.observations.entries import Entry, entries_from, for_each

_OWN = entries_from(
    ("last_power", "The link's last share of full power."),
    ("direct_gain", "Its direct gain now, on the near scale."),
    ("last_direct_gain", "The same in the last slot."),
    ("last_rate", "Its last rate, over 2."),
    ("earlier_interference", "Its interference plus noise two slots ago, on the near scale."),
    ("last_interference", "The same in the last slot."),
)
_INTERFERER = entries_from(
    ("rate", "The interferer's rate in that slot, over 2. It is -1 if there was no such interferer."),
    ("received", "The power that arrived from it, on the far scale. If there was none, it is that of the noise."),
)
_VICTIM = entries_from(
    ("share", "log10 of the path gain from this link to the victim, over the victim's interference in watts."),
    ("direct_gain", "The victim's direct gain in the last slot, on the near scale."),
    ("last_rate", "Its last rate, over 2. With no such victim, all three entries hold the noise on the near scale."),
)
_OWN_ON_BAND = entries_from(
    ("last_power", "The link's last share of full power here."),
    ("last_rate", "Its last rate here, over 2."),
    ("direct_gain", "Its direct gain now, on the near scale."),
    ("interference", "Its interference plus noise now, under the last slot's powers, on the near scale."),
    ("rank", "The band's rank by the link's SINR, from 0 for the best to 1 for the worst."),
)
_INTERFERER_ON_BAND = entries_from(
    ("gain_from", "The gain from the interferer to this link now, on the far scale."),
    ("last_power", "The interferer's last share of full power here."),
    ("last_rate", "Its last rate here, over 2."),
    ("rank", "The rank that the band had for it in the last slot."),
)
_VICTIM_ON_BAND = entries_from(
    ("direct_gain", "The victim's direct gain in the last slot, on the near scale."),
    ("gain_to", "The gain from this link to it then, on the far scale."),
    ("interference", "Its interference plus noise then, on the near scale."),
    ("last_rate", "Its last rate here, over 2."),
    ("rank", "The rank that the band had for it then."),
)


def row_entries(n_bands: int, n_neighbours: int) -> list[Entry]:
    """The entries of the row for one band, or of that for several."""
    if n_bands == 1:
        interferers = (for_each(f"{slot}_interferer", n_neighbours, _INTERFERER) for slot in ("last", "earlier"))
        return sum(interferers, _OWN) + for_each("victim", n_neighbours, _VICTIM)
    interfering = for_each("interferer", n_neighbours, _INTERFERER_ON_BAND)
    victims = for_each("victim", n_neighbours, _VICTIM_ON_BAND)
    return for_each("band", n_bands, _OWN_ON_BAND + interfering + victims)
