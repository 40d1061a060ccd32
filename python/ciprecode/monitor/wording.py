"""A link's figures as text, for the terminal and the Qt monitor alike."""

from ..common.figures import Figures

# A heading, the figure, its factor and its format.
_COLUMNS = [
    ("SNR\ndB", "snr_db", 1, ".0f"),
    ("level\ndBFS", "level_dbfs", 1, ".0f"),
    ("mod.", "modulation", 1, "s"),
    ("share\n%", "frame_share", 100, ".0f"),
    ("uncoded\nBER", "ber", 1, ".1e"),
    ("loss\n%", "packet_loss", 100, ".1f"),
    ("goodput\nMbit/s", "goodput", 1e-6, ".2f"),
    ("offset\nkHz", "carrier_offset", 1e-3, ".1f"),
    ("CSI age\nms", "csi_age", 1e3, ".0f"),
    ("CSI error\ndB", "csi_error_db", 1, ".0f"),
]
HEADINGS = ["user", "lock", *(heading for heading, *_ in _COLUMNS), "verdict"]

_CHANCE, _LEAST_BITS = 0.4, 100


def cells(own: Figures) -> list[str]:
    figures = [
        "-" if own.get(name) is None else format(own[name] * factor, style)
        for _, name, factor, style in _COLUMNS
    ]
    lock = {"locked": "yes", "no lock": "no"}.get(own["state"], "-")
    return [str(own["user"]), lock, *figures, own["verdict"]]


def advice(recent: Figures) -> list[str]:
    """A line for each thing that is wrong, with the users that it concerns."""
    users: dict[str, list[str]] = {}
    for own in recent["users"]:
        if own["advice"]:
            users.setdefault(own["advice"], []).append(str(own["user"]))
    return [
        f"user{('s' if len(who) > 1 else '')} {', '.join(who)}: {text}"
        for text, who in users.items()
    ]


def summary(recent: Figures) -> str:
    if "condition" not in recent:
        return ""
    condition = "-" if recent["condition"] is None else f"{recent['condition']:.1f}"
    return (
        f"channel's condition number {condition}, clipped samples {recent['clipped_samples']:,}, "
        f"underflows {recent['underflows']:,}"
        + "".join(f", antenna {dead} is not heard" for dead in recent.get("dead_antennas", ()))
    )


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
        text += f", {figures['unserved_frames']:,} unserved" if figures["unserved_frames"] else ""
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
