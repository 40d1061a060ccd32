"""Goodput that does not depend on where a run ends."""

from .fragments import CHECK_BYTES


class Ledger:
    """Counts a packet's bytes as their words decode, and takes them back if it is given up.

    A count of whole packets would leave out all that is under way when a run ends.
    """

    def __init__(self) -> None:
        self._earned = 0
        self._open: dict[int, list[int]] = {}  # for each packet: bytes that arrived, and all

    def open(self, number: int, size: int) -> None:
        """Starts to count a packet of this many bytes with its CRC, or starts again."""
        self.lose(number)
        self._open[number] = [0, size]

    def credit(self, number: int, count: int) -> None:
        if account := self._open.get(number):
            count = min(count, account[1] - account[0])
            account[0] += count
            self._earned += count
            if account[0] == account[1]:
                self._earned -= CHECK_BYTES
                del self._open[number]

    def lose(self, number: int) -> None:
        if account := self._open.pop(number, None):
            self._earned -= account[0]

    def take(self) -> int:
        """Returns the bytes gained since the last call, which are negative after a loss."""
        earned, self._earned = self._earned, 0
        return earned
