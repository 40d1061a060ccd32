"""The signals that ask a command to finish and give its result."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_AGAIN_SECONDS = 0.01


def stopping() -> set[signal.Signals]:
    """Returns the signals that end a command. One that is ignored, as under `nohup`, stays so."""
    hangup = {signal.SIGHUP} if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else set()
    return {signal.SIGINT, signal.SIGTERM, *hangup}


def interrupt_on_all() -> None:
    """Makes each raise KeyboardInterrupt, as Ctrl-C does."""
    for number in stopping() - {signal.SIGINT}:
        signal.signal(number, signal.default_int_handler)
    sys.unraisablehook = _interrupt_again


def _interrupt_again(lost: Any) -> None:
    """Repeats an interrupt that Python has dropped, as it does in a finaliser."""
    if lost.exc_type is KeyboardInterrupt:
        main = threading.main_thread().ident or 0
        threading.Timer(_AGAIN_SECONDS, signal.pthread_kill, (main, signal.SIGTERM)).start()
    else:
        sys.__unraisablehook__(lost)


class Request:
    asked = False


@contextmanager
def collected() -> Iterator[Request]:
    """Notes the signals in place of raising them, for a loop that must finish its step."""
    request = Request()

    def note(number: int, frame: object) -> None:
        request.asked = True

    handlers = {number: signal.signal(number, note) for number in stopping()}
    try:
        yield request
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
