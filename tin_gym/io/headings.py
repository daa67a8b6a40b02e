"""What the heading of a column, or the name of a variable, says about its contents."""

import re
from collections.abc import Sequence
from typing import Any

from tin_gym.io.numbers import letters
from tin_gym.io.units import power_unit_in

# These patterns match headings that `letters` has reduced, such as `srcnodeid` for `Src node ID`.
_AFFIX = r"(?:id|node|mote|device|radio|link|mac|addr|address|eui|eui64|idx|index|no|num|number|name)*"
ENDS = {
    "sender": r"tx|src|source|sender|from|transmitter|emitter|origin|node(?:a|1|i)",
    "receiver": r"rx|dst|dest|destination|receiver|to|target|sink|neighbou?r|node(?:b|2|j)",
}
ROLE_PATTERNS = {
    **{role: rf"{_AFFIX}(?:{words}){_AFFIX}" for role, words in ENDS.items()},
    "time": r"(?:date)?time(?:stamp)?(?:s|sec|ms|us|utc)?|date|t|ts|epoch|unixtime|slot|asn",
    "channel": rf"(?:ch|chan|channel|band|subband|subcarrier|freq|frequency){_AFFIX}(?:[kmg]?hz)?",
}
_STATISTIC = r"(?:mean|avg|average|median)?"
# The headings of a signal level in order of preference, each with the unit that it implies.
_LEVELS = (
    (
        r"(?:rssi?|rsrp|(?:rx|received?|recv)(?:signal)?(?:power|pwr|level|strength)|signal(?:strength|level)?|prx)",
        "dbm",
    ),
    (r"(?:(?:path|link|channel)?loss|pl|attenuation)", "path-loss"),
    (r"(?:path|channel|link)?gain", None),
    (r"(?:snr|inr)", "db"),
)
_OTHER_QUANTITY = re.compile(
    r"(?:.*(?:chan|channel|freq|frequency|time|seq|sequence|count|packets|pdr|prr|lqi|etx|dist|distance|delay|hops)"
    rf"|tx(?:power|pwr|dbm).*|noise.*){_AFFIX}(?:[kmg]?hz|k?m|m?s)?"
)
_PLACES = re.compile(r"(?<![a-z])(pos|locs?|xyz?|dist)(?![a-z])|position|location|coord|distance")


def level_column(heads: Sequence[Any]) -> int | None:
    """Return the column whose heading is most like a signal level or a loss, if any is."""
    for words, _ in _LEVELS:
        for place, head in enumerate(heads):
            if _names_level(words, head):
                return place
    return next((place for place, head in enumerate(heads) if power_unit_in(str(head))), None)


def implied_unit(head: str) -> str | None:
    """Return the unit that a heading states, or else the one that is usual for what it names."""
    if stated := power_unit_in(head):
        return stated
    for words, unit in _LEVELS:
        if unit and _names_level(words, head):
            return unit
    if "dbm" in letters(head):
        return "dbm"
    return "db" if letters(head).endswith("db") else None


def names_other_quantity(head: str) -> bool:
    """Return whether the heading names something that surveys record and that is no signal level."""
    return _OTHER_QUANTITY.fullmatch(letters(head)) is not None


def names_received_power(text: str) -> bool:
    """Return whether a heading, a title or a variable's name speaks of a power at the receiver."""
    return re.search(r"(?<![a-z])(rssi?|rsrp|p_?rx)(?![a-z])|(rx|received?)[ _]?(power|pwr)", text.lower()) is not None


def names_coordinate(head: str) -> bool:
    """Return whether a heading is like `x`, `pos_y` or `tx_lat`."""
    return (
        re.search(r"(?<![a-z])([xyz]|lat|lon|lng)(?![a-z])|latitude|longitude|easting|northing", head.lower())
        is not None
    )


def names_places(text: str) -> bool:
    """Return whether a title or a variable's name speaks of positions or distances, and not of gains."""
    name = text.lower()
    return _PLACES.search(name) is not None and not re.search(r"gain|loss|snr|rss|chan|^(g|h|pl)_", name)


def _names_level(words: str, head: Any) -> bool:
    return re.fullmatch(rf"{_STATISTIC}{words}{_STATISTIC}(?:value)?(?:in)?(?:dbm?)?", letters(head)) is not None
