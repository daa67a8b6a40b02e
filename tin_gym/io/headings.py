"""What a column's heading, a row's label, a title or a variable's name says about the numbers."""

import re

# These patterns match headings that `letters` has reduced, such as `srcnodeid` for `Src node ID`.
_AFFIX = r"(id|node|mote|device|radio|link|mac|addr|address|eui|eui64|idx|index|no|num|number|name)*"
ROLES = {
    "sender": rf"{_AFFIX}(tx|src|source|sender|from|transmitter|emitter|origin|node[a1i]){_AFFIX}",
    "receiver": rf"{_AFFIX}(rx|dst|dest|destination|receiver|to|target|sink|neighbou?r|node[b2j]){_AFFIX}",
    "time": r"(date)?time(stamp)?(s|sec|ms|us|utc)?|date|t|ts|epoch|unixtime|slot|asn",
    "channel": rf"(ch|chan|channel|band|subband|subcarrier|freq|frequency){_AFFIX}([kmg]?hz)?",
    "network": rf"(network|layout|drop){_AFFIX}",
}
_RECEIVED = r"rssi?|rsrp|(rx|received?|recv)(signal)?(power|pwr|level|strength)|signal(strength|level)?|prx"
_STATISTIC = r"(mean|avg|average|median)?"
# The headings of a signal level in order of preference, each with the unit that it implies.
_LEVELS = {_RECEIVED: "dbm", r"(path|link|channel)?loss|pl|attenuation": "path-loss", r"(path|channel|link)?gain": None}
_LEVELS |= {"snr|inr": "db"}
# These columns count, date or describe a measurement. Lines that differ only in them measure the same thing.
_HARMLESS = (
    rf"({ROLES['time']}|{ROLES['channel']}|.*(seq|sequence|count|packets|pdr|prr|lqi|etx|rssi?|snr|noise).*"
    rf"|packet|pkt|sample|notes?|comments?|label|){_AFFIX}"
)
_SUMMARY = r"(grand|sub|row|col|column)?(totals?|sums?|means?|averages?|avg|median|std|stdd?ev|count|m..imum)|all"
_ENDS = {"tx": r"tx|transmitters?|senders?|from|src", "rx": r"rx|receivers?|to|dst"}
_POWER_UNIT = re.compile(
    r"(?:^(?=[a-z]*watt)|[(\[/] ?|\bin |(?<=\w\w)_|(?<=p)_|(?:power|pwr|rssi?|prx|level) ?)"
    r"(dbw|[munp]?w|(?:milli|micro|nano|pico)?watts?)(?![a-z\d])"
)
TRANSMIT_POWER = re.compile(r"(tx|transmit\w*)[ _]?(power|pwr)|p_?tx", re.IGNORECASE)


def letters(heading: str) -> str:
    """Reduce a heading to its letters and digits in lower case, so that `Tx-X` and `tx_x` compare equal."""
    return re.sub(r"[\W_]", "", heading.lower())


def level_columns(heads: list[str]) -> list[int]:
    """Return the columns whose headings are most like a signal level or a loss."""
    fitting = ([place for place, head in enumerate(heads) if _names_level(words, head)] for words in _LEVELS)
    return next(filter(None, fitting), [place for place, head in enumerate(heads) if power_unit_in(head)])


def implied_unit(head: str) -> str | None:
    """Return the unit that a heading states, or else the one that is usual for what it names."""
    usual = next((unit for words, unit in _LEVELS.items() if _names_level(words, head)), None)
    stated = re.search(r"dbm?$", letters(head))
    return power_unit_in(head) or usual or (stated and stated[0])


def power_unit_in(heading: str) -> str | None:
    """Return the unit of received power other than dBm that a heading states, as `rx_power_w` and `RSS [mW]` do."""
    found = _POWER_UNIT.search(re.sub("[\u00b5\u03bc]", "u", heading.lower()))
    if not found or TRANSMIT_POWER.search(heading) or "noise" in heading.lower():
        return None
    return re.sub(r"(illi|ano|ico)?watts?", "w", found[1].replace("micro", "u"))


def unit_mentioned(title: str) -> str | None:
    """Return the word by which a title or a name speaks of another unit than linear gains."""
    word = re.search(r"(?<![a-z])(dbm?|(path.?)?loss(es)?|rssi|amplitudes?|alpha)(?![a-z])", title, re.IGNORECASE)
    return power_unit_in(title) or (word and word[0])


def is_harmless(head: str) -> bool:
    """Return whether lines that differ in this column can be pooled."""
    return re.fullmatch(_HARMLESS, letters(head)) is not None


def is_summary(label: str) -> bool:
    """Return whether the label is a word such as Total or Mean. Min and Max are also people's names."""
    return re.fullmatch(_SUMMARY, letters(label)) is not None


def names_received_power(text: str) -> bool:
    """Return whether a heading, a title or a variable's name speaks of a power at the receiver."""
    return _names_level(_RECEIVED, text) or bool(re.search(r"(?<![a-z])rssi?(?![a-z])|received.?power", text.lower()))


def names_places(text: str) -> bool:
    """Return whether a title, headings or a variable's name speak of positions or distances, and not of gains."""
    words = r"(?<![a-z])(pos|locs?|xyz?|x\W+y|dist|lat|lon)(?![a-z])|position|location|coord|distance|latitude|easting"
    return bool(re.search(words, text.lower())) and not re.search(r"gain|loss|snr|rss|chan|^(g|h|pl)_", text.lower())


def end_named(label: str) -> str | None:
    """Return "tx" or "rx" if the label starts with a word for a transmitter or a receiver."""
    return next((end for end, words in _ENDS.items() if re.match(rf"({words})(?![a-z])", label.lower())), None)


def link_of(label: str) -> str:
    """Return the label without a leading Tx or Rx and without marks, so that a link's row and column compare equal."""
    return re.sub(rf"^({'|'.join(_ENDS.values())})(?![a-z])|\.0+$|[\W_]", "", label.lower())


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key that compares the numbers within names by value, so that `n2` comes before `n10`."""
    return [(int(run), run) if run.isdigit() and run.isascii() else (-1, run) for run in re.split(r"([0-9]+)", name)]


def _names_level(words: str, head: str) -> bool:
    return re.fullmatch(rf"{_STATISTIC}({words}){_STATISTIC}(value)?(in)?(dbm?)?", letters(head)) is not None
