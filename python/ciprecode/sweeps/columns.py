"""What a sweep's rows hold: every setting of a point, and its results. See docs/commands.md."""

from dataclasses import MISSING, fields
from typing import Any, NamedTuple

from ..channels.disturbances import Disturbances
from ..channels.room import Room
from ..link.settings import TransmitterSettings
from ..waveforms.settings import WaveformSettings

Row = dict[str, Any]

NEWEST_VERSION = 4
PACKET_RESULTS = "goodput", "worst_goodput", "packet_loss", "word_loss", "delay", "worst_delay"
INTERVALS = {name: (f"{name}_low", f"{name}_high") for name in ("ber", "goodput")}
TEXTS = {"modulation", "method", "channel", "solver", "payload", "schedule", "code_rate"}
TEXTS |= {"user_doppler_hz", "label", "release"}
SIGNAL_RESULTS = "papr_db", "out_of_band_db"
NOTES = *SIGNAL_RESULTS, "label", "release"  # any row may have or lack these, whatever its version
WHOLE_NUMBERS = {
    *("users", "antennas", "csi_delay", "coherence", "seed", "stop_errors", "max_symbols"),
    *("subcarriers", "prefix", "frame_symbols", "predict", "impaired", "retries", "packet_bytes"),
    *("bit_errors", "bits", "symbols", "frames", "missed_frames", "format_version"),
}
# These change no result, or another column says the same.
_NO_COLUMN = {"threads", "frames", "record_csi", "order", "family", "waveform"}
_NO_COLUMN |= {"samples_per_symbol", "noise_power"}


class Kind(NamedTuple):
    """One kind of sweep. A file that lacks one of the `later` columns means its default there."""

    version: int  # of a row that an earlier release could have written
    first_settings: tuple[str, ...]
    first_results: tuple[str, ...]
    later_settings: Row
    later_results: tuple[str, ...] = ()

    @property
    def settings(self) -> list[str]:
        return [*self.first_settings, *self.later_settings]

    @property
    def results(self) -> list[str]:
        return [*self.first_results, *self.later_results]

    @property
    def first_columns(self) -> list[str]:
        return [*self.first_settings, *self.first_results, "format_version"]

    def later_columns(self, row: Row) -> list[str]:
        """Returns those that this row cannot do without."""
        names = [name for name, default in self.later_settings.items() if row[name] != default]
        return names if row.get("goodput") is None else [*names, *self.later_results]

    def version_of(self, row: Row) -> int:
        return NEWEST_VERSION if self.later_columns(row) else self.version


def _closed_loop(version: int, settings: str, results: str, *later_results: str) -> Kind:
    """Makes a kind of sweep with a column for every field of the loop's settings."""
    names = tuple(settings.split())
    later = {
        field.name: field.default
        for kind in (WaveformSettings, TransmitterSettings, Room, Disturbances)
        for field in fields(kind)
        if field.name not in (*names, *_NO_COLUMN) and not field.name.startswith("csi_")
    }
    assert MISSING not in later.values()
    return Kind(version, names, tuple(results.split()), later | _OF_FILE, later_results)


_OF_FILE = {"spacing": 0.0}
_BITS = "ber ber_low ber_high bit_errors bits symbols feasible_fraction"
_LOOP = """users antennas modulation method snr_db coherence channel solver seed stop_errors
    max_symbols sample_rate delay_spread skew doppler_hz feedback_delay carrier_offset subcarriers
    prefix frame_symbols predict impaired"""
_LINK = """payload schedule code_rate retries packet_bytes user_spread_db weak_user_db
    weak_antenna_db weak_after echo_db echo_delay burst_db burst_length burst_interval gain_step_db
    gain_step_interval clip_level saturation_db chain_drift_hz"""
_FLAT = """users antennas modulation method snr_db csi_error_db csi_delay coherence doppler channel
    solver seed stop_errors max_symbols"""
_FRAMES = f"{_BITS} ideal_ber frames missed_frames"

SYMBOL_RATE = Kind(1, tuple(_FLAT.split()), tuple(_BITS.split()), {})
CLOSED_LOOP = _closed_loop(2, _LOOP, _FRAMES)
WHOLE_LINK = _closed_loop(
    3, f"{_LOOP} {_LINK}", f"{_FRAMES} {' '.join(PACKET_RESULTS)}", *INTERVALS["goodput"]
)


def kind_of(header: list[str]) -> Kind:
    """Returns the kind whose own columns a file has."""
    for kind, simpler in ((WHOLE_LINK, CLOSED_LOOP), (CLOSED_LOOP, SYMBOL_RATE)):
        known = {*simpler.settings, *simpler.results}
        if set(header) & ({*kind.first_settings, *kind.first_results} - known):
            return kind
    return SYMBOL_RATE
