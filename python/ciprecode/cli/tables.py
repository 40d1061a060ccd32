"""The tables with which `loopback`, `sweep` and a comparison of methods end."""

import itertools
from pathlib import Path

from ..common.faults import log
from ..common.figures import Figures
from ..monitor import wording
from ..sweeps.columns import Row
from ..sweeps.table import parameters_of
from . import output

_GAP = 4  # between columns
_ACCOUNT = {
    "packets offered": "offered_packets",
    "  delivered": "packets",
    "  lost": "lost_packets",
    "  refused": "refused_packets",
    "  still queued": "queued_packets",
}
_KEY = """\
Each user's line and the packet loss count the packets that were delivered or lost on the air.
Refused packets never entered a queue. The uncoded BER and the bit errors cover only the words that
decoded, since a receiver cannot know what the others held."""

_LINK = ["users", "antennas", "modulation", "method", "snr_db"]
_IMPLIED = "coherence", "frame_symbols", "seed", "label"


_NO_ERRORS = """\
Errors come in bursts, and where there are none, nothing shows how large a burst would be. The upper
bound therefore takes {trials} as a single trial. A longer run lowers it."""


def _ber(figures: Figures) -> str:
    text = "no bits"
    if figures["ber"] is not None:
        text = "{:.2e} [{:.1e}, {:.1e}]".format(figures["ber"], *figures["ber_interval"])
    return text + (f", {figures['missed_frames']:,} missed" if "missed_frames" in figures else "")


def _packets(figures: Figures) -> str:
    sent = figures["packets"] + figures["lost_packets"]
    return f"{figures['packets']:,} of {sent:,}, {output.goodput(figures)}"


def _decibels(level: float | None) -> str:
    return "-" if level is None else f"{level:.1f} dB"


def _pace(results: list[Figures]) -> str:
    simulated, elapsed = (
        sum(r[f"{name}_seconds"] for r in results) for name in ("simulated", "elapsed")
    )
    text = f"Rates are in simulated time: {simulated:.3g} s of it took {elapsed:.3g} s"
    return text + (", which is slower than real time." if elapsed > simulated else ".")


def print_loopback(results: list[Figures]) -> None:
    with_packets = "packets" in results[0]
    cell = _packets if with_packets else _ber
    width = _GAP + max(30, *(len(text(result)) for result in results for text in (cell, _ber)))

    def line(label: str, cells: list[str]) -> None:
        print(f"{label:<16}" + "".join(f"{text:<{width}}" for text in cells).rstrip())

    first = results[0]
    peak = first.get("peak_snr_db")
    snr = f"SNR {first['snr_db']:g} dB" if peak is None else f"peak SNR {peak:g} dB"
    what = "packets delivered, and goodput" if with_packets else "BER with its 95 % interval"
    print(
        f"{first['users']} users on {first['antennas']} antennas, "
        f"{output.modulation_label(first['modulation'])}, {snr}; {what}\n"
    )
    line(
        "",
        [
            result["method"] + (" (interrupted)" if result["interrupted"] else "")
            for result in results
        ],
    )
    for user in range(first["users"]):
        line(f"user {user}", [cell(result["per_user"][user]) for result in results])
    line("all users", [cell(result) for result in results])
    print()
    if with_packets:
        for label, name in _ACCOUNT.items():
            line(label, [f"{result[name]:,}" for result in results])
        if any(result["dropped_datagrams"] for result in results):
            line("not passed on", [f"{result['dropped_datagrams']:,}" for result in results])
        line("packet loss", [output.percent(result["packet_loss"]) for result in results])
        line("retries", [f"{sum(result['transmitter']['retries']):,}" for result in results])
        line("failed words", [f"{r['failed_words']:,} of {r['words']:,}" for r in results])
        line("code rates", [" ".join(sorted(set(r["transmitter"]["code_rates"]))) for r in results])
        line("uncoded BER", [_ber(result) for result in results])
    line("bit errors", [f"{result['bit_errors']:,} of {result['bits']:,}" for result in results])
    line("feasible", [output.percent(result["feasible_fraction"]) for result in results])
    given_up = [(r.get("precoder") or r["transmitter"])["given_up_bits"] for r in results]
    if any(map(any, given_up)):
        line("bits given up", [f"{sum(counts):,}" for counts in given_up])
    line("vectors/s", [f"{result['symbols_per_second']:,.0f}" for result in results])
    if "transmitter" in first:
        line(
            "missed frames",
            [f"{r['missed_frames']:,} of {r['missed_frames'] + r['frames']:,}" for r in results],
        )
        line("channel change", [output.largest_change(r["transmitter"]) for r in results])
        line("peak/average", [_decibels(r["transmitter"]["papr_db"]) for r in results])
        line("out of band", [_decibels(r["transmitter"]["out_of_band_db"]) for r in results])
        line("back-off", [output.backoff(r["transmitter"]) for r in results])
        line("clipped samples", [f"{r['transmitter']['clipped_samples']:,}" for r in results])
    if "transmitter" in first and not with_packets:
        line(
            "true-CSI BER",
            ["-" if r.get("ideal_ber") is None else f"{r['ideal_ber']:.2e}" for r in results],
        )
    if first.get("comparison"):
        print_comparison(first["comparison"], first["room"]["sample_rate"])
    elif not with_packets and any(r["bits"] and not r["bit_errors"] for r in results):
        print(f"\n{_NO_ERRORS.format(trials='each channel')}")
    if with_packets:
        print(f"\n{_KEY}\n{_pace(results)}")
    for result in results if "transmitter" in first else ():
        for note in wording.advice({"users": result["per_user"]}):
            print(f"\n{result['method']}, {note}")


class SweepTable:
    """Has a column for each setting of the link, and for each other one that varies."""

    def __init__(self, settings: list[Row]) -> None:
        first, settings = settings[0], list(map(_shown, settings))
        self._packets = first.get("payload") == "packets"
        varied = [name for name in first if len({row[name] for row in settings}) > 1]
        others = [name for name in varied if name not in (*_LINK, *_IMPLIED)]
        names = _LINK + (["csi_error_db", "csi_delay"] if "csi_delay" in first else others)
        if first.get("peak_snr_db") is not None:  # which the other only follows
            names = list(
                dict.fromkeys("peak_snr_db" if name == "snr_db" else name for name in names)
            )
        self._widths = {
            name: 2 + max(len(name), *(len(str(row[name])) for row in settings)) for name in names
        }

    def heading(self) -> str:
        results = f"  {'BER [95 % interval]':<27}  feasible"
        if self._packets:
            results = f"  {'Mbit/s [95 % interval]':<24}  worst user  packet loss  delay in ms"
        return "".join(f"{name:>{width}}" for name, width in self._widths.items()) + results

    def line(self, row: Row) -> str:
        row = _shown(row)
        cells = (
            f"{'-' if row[name] is None else row[name]:>{n}}" for name, n in self._widths.items()
        )
        return "".join(cells) + (_packet_results(row) if self._packets else _bit_results(row))


def _shown(row: Row) -> Row:
    if not row["label"]:
        return row
    values = (f"{name}={value}" for name, value in parameters_of(row["method"]).items())
    return row | {"method": " ".join([row["label"], *values])}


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


def print_comparison(methods: list[Figures], sample_rate: float | None) -> None:
    names = [own.get("label") or own["method"] for own in methods]
    width = 2 + max(map(len, names))
    print("\nThe methods in turn, with 95 % intervals:")
    for name, own in zip(names, methods, strict=True):
        print(f"{name:<{width}}{own['frames']:>7,} frames  {_outcome(own, sample_rate)}")
    for name, own in zip(names, methods, strict=True):
        if own["difference"] is not None:
            print(f"{name} less {names[0]}, paired: {_difference(own, sample_rate)}")
    if clean := [own for own in methods if 0 in (own["ber"], own["word_loss"])]:
        print(_NO_ERRORS.format(trials=f"each of {clean[0]['batches']} batches of frames"))


def _difference(own: Figures, sample_rate: float | None) -> str:
    scale, unit = (sample_rate / 1e6, " Mbit/s") if sample_rate else (1, " bit/sample")
    what, style = "goodput", "+.2f"
    if own["ber"] is not None:
        what, style, scale, unit = "BER", "+.1e", 1, ""
    text = f"{what} {scale * own['difference']:{style}}"
    if not (ends := own["difference_interval"]):
        return f"{text}{unit}, with too little to go on for an interval"
    return f"{text} [{scale * ends[0]:{style}}, {scale * ends[1]:{style}}]{unit}"


def _outcome(own: Figures, sample_rate: float | None) -> str:
    if own["ber"] is not None:
        return "BER {:.2e} [{:.1e}, {:.1e}]".format(own["ber"], *own["ber_interval"])
    if own["word_loss"] is None:
        return "no receiver has answered"
    scale, unit = (sample_rate / 1e6, "Mbit/s") if sample_rate else (1, "bit/sample")
    text = "word loss {:.2%} [{:.2%}, {:.2%}]".format(own["word_loss"], *own["word_loss_interval"])
    text += f"  goodput {scale * own['goodput_bits_per_sample']:.2f}"
    if interval := own["goodput_interval"]:
        text += f" [{scale * interval[0]:.2f}, {scale * interval[1]:.2f}]"
    return f"{text} {unit}"


def draw_comparison(
    methods: list[Figures], sample_rate: float | None, path: Path | None, columns: int | None
) -> None:
    """Draws the figure, by default into a new file. A failure must not cost the run's results."""
    if not any(own["frames"] for own in methods):
        log.warning("no receiver has answered, so there is no comparison to draw")
        return
    names = (Path(f"comparison-{n}.png" if n else "comparison.png") for n in itertools.count())
    path = path or next(name for name in names if not name.exists())
    try:
        from ..plots import comparison

        comparison.draw(methods, sample_rate, path, columns)
    except (ImportError, OSError) as error:
        log.error("could not draw %s: %s", path, error)
    else:
        log.info("drew %s", path)
