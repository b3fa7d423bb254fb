"""All who send the pilot: which of them is wanted, and what doubt remains."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamproc.arraytypes import Complex
from streamproc.methods.aside import Aside
from streamproc.pilots.peaks import Peak
from streamproc.pilots.plan import Plan
from streamproc.pilots.search import Search
from streamproc.pilots.sender import Sender
from streamproc.pilots.tape import Tape
from streamproc.pilots.whitening import Present, energy, likeness

NOT_HEARD = "wanted: no pilot heard, so the beam goes by direction"
LOST = "wanted: the pilot has been lost, so the beam goes by direction"
MISSED = "wanted: the last pilot was not heard, and the beam waits where it was"
TORN = "wanted: the last pilot was disturbed, and the beam waits where it was"
STILL_SEARCHING = "wanted: a pilot is heard, and the search for other candidates is not over"
SUCCESSOR = "wanted: the pilot's sender has gone, and the beam is on what may be its repeater"
REPEATED = "wanted: two candidates send the pilot, so one may be a repeater; the beam is on {}"
SETTLING = "wanted: a pilot is heard, and too few have come to place the nulls"
IN_SECTOR, HEARD_FIRST = "the one in the look sector", "the one that was there before"
EARLIEST = "the one whose pilot comes first"

_MOST_SENDERS = 6
# A weaker copy that follows within this many independent samples is an echo.
_ECHO = 16

Expectation = Callable[[Complex], bool]
"""Whether a response, (M,), comes from where the wanted source should be."""


class Verdict(NamedTuple):
    sender: Sender | None
    reasons: tuple[str, ...]
    shadows: Sequence[Sender] = ()
    """The rivals that come so close in time that the sender's fit takes them for a filter."""


class Listener:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._width = plan.waveform.length / plan.waveform.worth
        self._search = Search(plan)
        self._senders: list[Sender] = []
        self._chosen: Sender | None = None
        self._has_been_heard = False
        self._chosen_at = self._alone_until = 0
        """In rounds of the search: when `_chosen` was chosen, and when it last had no rival."""
        self._searched_at = 1
        """The round from which a better candidate than `_chosen` would have been found."""

    def update(
        self, tape: Tape, present: Present, is_expected: Expectation, aside: Aside
    ) -> Verdict:
        is_first_round = not self._search.rounds
        for sender in self._senders:
            sender.follow(tape, present)
        is_held = self._chosen is not None and not self._chosen.is_missed
        if self._chosen is not None and not is_held:
            self._search.wake()
        for peak in self._search.advance(tape, present, is_held, aside):
            if not self._is_known(peak):
                self._senders.append(Sender(peak, self._plan))
                self._senders[-1].follow(tape, present)
        self._drop_duplicates(present)
        # Chance proposals wait a whole period to be refuted, and must not keep a true one out.
        left = [sender for sender in self._senders if not sender.is_gone]
        self._senders = sorted(left, key=lambda s: (not s.is_confirmed, -s.score))[:_MOST_SENDERS]
        if self._chosen is None and not is_first_round and self._confirmed():
            # What is heard first may be a sidelobe or a repeater.
            self._search.begin_round()
            self._searched_at = self._search.rounds + 1
        return self._judge(present, is_expected)

    def is_due(self, now: int) -> bool:
        return not self._search.is_resting(now) or any(s.due <= now for s in self._senders)

    def _confirmed(self) -> list[Sender]:
        return [sender for sender in self._senders if sender.is_confirmed and not sender.is_gone]

    def _is_known(self, peak: Peak) -> bool:
        return any(
            abs(sender.clock.lead_over(peak.start, peak.delay)) < self._width
            and abs(sender.clock.offset - peak.offset) * self._plan.waveform.length < 4
            for sender in self._senders
            if not sender.is_gone
        )

    def _drop_duplicates(self, present: Present) -> None:
        """A sidelobe, or the same source after a jump in timing, comes from the same place."""
        distinct: list[Sender] = []
        for sender in sorted(self._confirmed(), key=lambda s: (s.is_missed, -s.share)):
            if not distinct or not sender.response.is_copy_of(
                [s.response for s in distinct], present
            ):
                distinct.append(sender)
                continue
            sender.is_gone = True
            if sender is self._chosen:
                own = sender.response.digest(present).signature
                self._chosen = max(
                    distinct, key=lambda s: likeness(own, s.response.digest(present).signature)
                )
                self._chosen.was_rival = sender.was_rival

    def _judge(self, present: Present, is_expected: Expectation) -> Verdict:
        confirmed, rounds = self._confirmed(), self._search.rounds
        if not confirmed:
            if self._chosen is not None:
                self._chosen, self._chosen_at = None, rounds
            return Verdict(None, (LOST if self._has_been_heard else NOT_HEARD,))
        chosen, why, rivals = confirmed[0], None, list[Sender]()
        if len(confirmed) > 1 or chosen.was_rival:
            chosen, why, rivals = self._choose(confirmed, present, is_expected)
        if chosen is not self._chosen:
            self._chosen, self._chosen_at, self._alone_until = chosen, rounds, rounds
        self._has_been_heard = True
        for rival in rivals:
            rival.was_rival = True
        if not rivals:
            self._alone_until = rounds
            chosen.was_rival &= why != IN_SECTOR
        doubts = {
            REPEATED.format(why): bool(rivals),
            SUCCESSOR: chosen.was_rival and not rivals,
            MISSED: chosen.is_missed,
            TORN: chosen.is_torn and not chosen.is_missed,
            STILL_SEARCHING: rounds < self._searched_at and not rivals,
            SETTLING: not chosen.response.is_settled,
        }
        reach = self._plan.waveform.taps + self._width
        shadows = [rival for rival in rivals if abs(_lead(chosen, rival)) < reach]
        return Verdict(chosen, tuple(reason for reason, holds in doubts.items() if holds), shadows)

    def _choose(
        self, senders: list[Sender], present: Present, is_expected: Expectation
    ) -> tuple[Sender, str, list[Sender]]:
        """The wanted one, why, and its rivals."""
        seen = {sender: sender.response.digest(present).signature for sender in senders}

        def is_echo(sender: Sender) -> bool:
            stronger = (s for s in senders if energy(seen[s]) > energy(seen[sender]))
            return any(0 < _lead(other, sender) < _ECHO * self._width for other in stronger)

        senders = [sender for sender in senders if not is_echo(sender)]
        # A signature is cleaned of a close neighbour's response, and so of some of its own.
        placed = [
            s
            for s in senders
            if is_expected(seen[s]) or is_expected(s.response.digest(present).mean)
        ]
        standing = self._chosen if self._alone_until - self._chosen_at >= 2 else None
        if len(placed) == 1:
            chosen, why = placed[0], IN_SECTOR
        elif standing in senders and standing is not None and not standing.was_rival:
            chosen, why = standing, HEARD_FIRST
        else:
            chosen, why = max(placed or senders, key=lambda s: _lead(s, senders[0])), EARLIEST
        return chosen, why, [sender for sender in senders if sender is not chosen]


def _lead(one: Sender, other: Sender) -> float:
    return one.clock.lead_over(other.clock.start, other.clock.delay)
