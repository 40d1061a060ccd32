"""Released figures as lines of text."""

from ..figures import Figures

_CHANCE, _LEAST_BITS = 0.4, 100


def is_at_chance(figures: Figures) -> bool:
    return figures["bits"] >= _LEAST_BITS and figures["ber"] > _CHANCE


def describe(figures: Figures) -> str:
    """Describes the BER, and beside it the frames and words that it leaves out."""
    text = "no bits received"
    if figures["ber"] is not None:
        low, high = figures["ber_interval"]
        text = (
            f"BER {figures['ber']:.2e}  [{low:.1e}, {high:.1e}]  "
            f"{figures['bit_errors']:,} errors in {figures['bits']:,} bits"
        )
    if "missed_frames" in figures:
        text += f"; {figures['frames']:,} frames, {figures['missed_frames']:,} missed"
        text += f", {figures['unserved_frames']:,} unserved" * bool(figures["unserved_frames"])
    if "packets" in figures:
        text += f"; {figures['failed_words']:,} of {figures['words']:,} words failed"
        text += f"; {figures['packets']:,} packets, {figures['lost_packets']:,} lost"
        text += f", {figures['retries']:,} retries"
    return text


def brief(figures: Figures) -> str:
    """Describes a run briefly, for a line of progress."""
    text = "no bits yet" if figures["ber"] is None else f"BER {figures['ber']:.2e}"
    if "missed_frames" in figures:
        text += f", {figures['frames']:,} frames, {figures['missed_frames']:,} missed"
    if "packets" in figures:
        text += f", {figures['packets']:,} packets, {figures['lost_packets']:,} lost"
    return text
