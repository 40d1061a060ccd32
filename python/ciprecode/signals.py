"""The signals that ask a command to finish and give its result."""

import signal


def stopping() -> set[signal.Signals]:
    """Those that are ignored stay so, as SIGHUP is under `nohup`."""
    hangup = {signal.SIGHUP} if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else set()
    return {signal.SIGINT, signal.SIGTERM, *hangup}


def interrupt_on_all() -> None:
    """Makes each raise KeyboardInterrupt, as Ctrl-C does."""
    for number in stopping() - {signal.SIGINT}:
        signal.signal(number, signal.default_int_handler)
