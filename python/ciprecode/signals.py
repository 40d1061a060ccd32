"""The signals that ask a command to finish and give its result."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


def stopping() -> set[signal.Signals]:
    """Returns the signals that end a command. One that is ignored, as under `nohup`, stays so."""
    hangup = {signal.SIGHUP} if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else set()
    return {signal.SIGINT, signal.SIGTERM, *hangup}


def interrupt_on_all() -> None:
    """Makes each raise KeyboardInterrupt, as Ctrl-C does."""
    for number in stopping() - {signal.SIGINT}:
        signal.signal(number, signal.default_int_handler)


class Request:
    asked = False


@contextmanager
def collected() -> Iterator[Request]:
    """For a loop that must finish its step: a signal is noted, and raises nothing."""
    request = Request()

    def note(number: int, frame: object) -> None:
        request.asked = True

    handlers = {number: signal.signal(number, note) for number in stopping()}
    try:
        yield request
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
