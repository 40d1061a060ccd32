"""The results of `loopback`, with a column for each method."""

from ..figures import Figures
from ..monitor import columns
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


def _ber(figures: Figures) -> str:
    text = "no bits"
    if figures["ber"] is not None:
        text = "{:.2e} [{:.1e}, {:.1e}]".format(figures["ber"], *figures["ber_interval"])
    return text + (f", {figures['missed_frames']:,} missed" if "missed_frames" in figures else "")


def _packets(figures: Figures) -> str:
    sent = figures["packets"] + figures["lost_packets"]
    return f"{figures['packets']:,} of {sent:,}, {output.goodput(figures)}"


def _pace(results: list[Figures]) -> str:
    simulated, elapsed = (
        sum(r[f"{name}_seconds"] for r in results) for name in ("simulated", "elapsed")
    )
    text = f"Rates are in simulated time: {simulated:.3g} s of it took {elapsed:.3g} s"
    return text + (", which is slower than real time." if elapsed > simulated else ".")


def print_table(results: list[Figures]) -> None:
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
    line("", [result["method"] + " (interrupted)" * result["interrupted"] for result in results])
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
        line("back-off", [output.backoff(r["transmitter"]) for r in results])
        line("clipped samples", [f"{r['transmitter']['clipped_samples']:,}" for r in results])
    if "transmitter" in first and not with_packets:
        line(
            "true-CSI BER",
            ["-" if r.get("ideal_ber") is None else f"{r['ideal_ber']:.2e}" for r in results],
        )
    if with_packets:
        print(f"\n{_KEY}\n{_pace(results)}")
    for result in results if "transmitter" in first else ():
        for note in columns.advice({"users": result["per_user"]}):
            print(f"\n{result['method']}, {note}")
