"""A sweep's rows as lines of text."""

from ..simulation.columns import Row
from . import output

_LINK = ["users", "antennas", "modulation", "method", "snr_db"]
_IMPLIED = "coherence", "frame_symbols"


class SweepTable:
    """Has a column for each setting of the link, and for each other one that varies."""

    def __init__(self, settings: list[Row]) -> None:
        first = settings[0]
        self._packets = first.get("payload") == "packets"
        varied = [name for name in first if len({row[name] for row in settings}) > 1]
        others = [name for name in varied if name not in (*_LINK, *_IMPLIED)]
        names = _LINK + (["csi_error_db", "csi_delay"] if "csi_delay" in first else others)
        self._widths = {
            name: 2 + max(len(name), *(len(str(row[name])) for row in settings)) for name in names
        }

    def heading(self) -> str:
        results = f"  {'BER [95 % interval]':<27}  feasible"
        if self._packets:
            results = f"  {'Mbit/s [95 % interval]':<24}  worst user  packet loss  delay in ms"
        return "".join(f"{name:>{width}}" for name, width in self._widths.items()) + results

    def line(self, row: Row) -> str:
        cells = (
            f"{'-' if row[name] is None else row[name]:>{n}}" for name, n in self._widths.items()
        )
        return "".join(cells) + (_packet_results(row) if self._packets else _bit_results(row))


def _bit_results(row: Row) -> str:
    ber = "no bits " if row["ber"] is None else f"{row['ber']:.2e}"
    interval = f"[{row['ber_low']:.1e}, {row['ber_high']:.1e}]"
    missed = f"  {row['missed_frames']:,} frames missed" if "missed_frames" in row else ""
    return f"  {ber} {interval} {output.percent(row['feasible_fraction']):>9}{missed}"


def _packet_results(row: Row) -> str:
    delay = "-" if row["delay"] is None else f"{1e3 * row['delay']:.1f}"
    goodput = f"{row['goodput'] / 1e6:.2f}"
    if row["goodput_low"] is not None:
        goodput += f" [{row['goodput_low'] / 1e6:.2f}, {row['goodput_high'] / 1e6:.2f}]"
    rates = f"  {goodput:<24}{row['worst_goodput'] / 1e6:>12.2f}"
    return f"{rates}{output.percent(row['packet_loss']):>13}{delay:>13}"
