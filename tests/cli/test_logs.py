import logging
import logging.handlers
import queue

import pytest

from streamproc.cli.logs import MAX_LINE_CHARACTERS, RateLimited
from streamproc.text.printable import printable


class Log:
    def __init__(self, period_s=3600):
        self.now_s, self._records = 0.0, queue.Queue()
        target = logging.handlers.QueueHandler(self._records)
        self.handler = RateLimited(target, burst=2, period_s=period_s, clock=lambda: self.now_s)
        self.logger = logging.Logger("test")
        self.logger.addHandler(self.handler)

    def say(self, *texts, **extra):
        for text in texts:
            self.logger.warning("%s", text, extra=extra)

    def take(self, count=None):
        count = self._records.qsize() if count is None else count
        return [self._records.get(timeout=60).getMessage() for _ in range(count)]


@pytest.mark.parametrize(
    ("text", "shown"),
    [("é 5°", "é 5°"), ("a\r\nb", r"a\r\nb"), ("\x1b[2J", r"\x1b[2J"), ("\u202e", r"\u202e")],
)
def test_printable(text, shown):
    assert printable(text) == shown


def test_a_flood_is_cut_and_its_last_line_follows_with_the_count():
    log = Log()
    log.say(*range(100))
    assert log.take() == ["0", "1"]
    log.now_s += 3600
    log.say("next")
    assert log.take() == ["99 (after 97 more that were not logged)", "next"]


def test_the_last_line_follows_even_if_nothing_more_is_logged():
    log = Log(period_s=0.01)
    log.say("ok", "degraded", "ok again")
    assert log.take(3) == ["ok", "degraded", "ok again"]


def test_a_flush_releases_what_is_held_once():
    log = Log()
    log.say(1, 2, 3, 4)
    log.handler.flush(), log.handler.flush()
    assert log.take() == ["1", "2", "4 (after 1 more that were not logged)"]


def test_each_statement_and_kind_has_its_own_allowance():
    log = Log()
    log.say(1, 2, 3)
    log.say("kind", kind="other")
    log.logger.warning("statement")
    assert log.take() == ["1", "2", "kind", "statement"]


def test_outside_text_is_one_bounded_line():
    log = Log()
    log.say("100%s\nERROR forged", "x" * 10**6)
    assert log.take() == [r"100%s\nERROR forged", "x" * MAX_LINE_CHARACTERS]
