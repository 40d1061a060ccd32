"""Checking that all motherboards see the same pulse per second (PPS)."""

import time
from typing import Any

_PATIENCE_SECONDS = 1.2
_TOLERANCE_SECONDS = 1e-6


def require_common_pps(usrp: Any) -> None:
    """Raises unless every board has latched the same time at a pulse. UHD only logs a warning."""
    boards = range(usrp.get_num_mboards())
    if len(boards) < 2:
        return

    def last_pulse(board: int) -> float:
        return usrp.get_time_last_pps(board).get_real_secs()

    # Just after a pulse no other can come between the readings, and a stale 0 cannot agree.
    before, deadline = last_pulse(0), time.monotonic() + _PATIENCE_SECONDS
    while (wanted := last_pulse(0)) == before:
        if time.monotonic() > deadline:
            raise OSError("motherboard 0 has lost its PPS; check its PPS cable")
        time.sleep(0.01)
    wrong = [board for board in boards if abs(last_pulse(board) - wanted) > _TOLERANCE_SECONDS]
    if wrong:
        names = " and ".join(f"{board} (addr{board})" for board in wrong)
        raise OSError(
            f"motherboard {names} does not see the PPS of motherboard 0, so their samples would "
            "not line up; check its PPS cable, and feed all boards from one distributor"
        )
