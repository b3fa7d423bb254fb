"""Reading the reasons that come with weights, for people."""

import re
from collections.abc import Iterable
from itertools import groupby

_OF_A_CHANNEL = re.compile(r"channel (\d+): (.*)", re.DOTALL)
_FEWEST_JOINED = 3


def named_channels(reasons: Iterable[str]) -> set[int]:
    return {int(match[1]) for reason in reasons if (match := _OF_A_CHANNEL.fullmatch(reason))}


def condensed(reasons: Iterable[str]) -> list[str]:
    """With what is said of many channels said once, as "channels 2, 5 to 9: dead"."""
    alike: dict[tuple[bool, str], list[str]] = {}
    for reason in reasons:
        match = _OF_A_CHANNEL.fullmatch(reason)
        alike.setdefault((bool(match), match[2] if match else reason), []).append(reason)
    lines = []
    for (_, said), group in alike.items():
        channels = sorted(named_channels(group))
        is_many = len(channels) >= _FEWEST_JOINED
        lines += [f"channels {_runs(channels)}: {said}"] if is_many else group
    return lines


def _runs(rising: list[int]) -> str:
    words = []
    for _, pairs in groupby(enumerate(rising), lambda pair: pair[1] - pair[0]):
        run = [str(channel) for _, channel in pairs]
        words += [f"{run[0]} to {run[-1]}"] if len(run) >= _FEWEST_JOINED else run
    return ", ".join(words)
