"""What limits a user, in plain words. See docs/rig.md."""

from .metrics import UserFigures
from .view import TransmitterView

_POOR_BER, _POOR_WORDS, _POOR_PACKETS, _POOR_FRAMES = 1e-2, 0.25, 0.01, 0.25
_QUIET_DB, _DB_A_BIT = 20.0, 3.0  # the SNR from which noise is not the limit, with QPSK
_ECHO_DB = 25.0  # an SNR that a strong echo beyond the prefix would not leave
_POOR_CONDITION = 100.0
_CLIPPED, _BURSTS = 2e-3, 0.01  # of the samples, and of the symbols
_DISTORTED_DB, _OVER_NOISE_DB = -27.0, 3.0
_REFERENCE = "give all transmit chains one 10 MHz reference (--clock-source external)"
_COSTLY = 0.2  # of the goodput

ADVICE = {
    "silent": "its receiver is silent: it or its samples have stopped, or its reports do not "
    "arrive at --csi-address",
    "no lock": "its receiver hears no frames: check --frequency, --rate and --gain",
    "missed frames": "it misses many frames: check --gain, or lower --rate against underflows and "
    "overflows",
    "clipping": "its receiver clips: lower that receiver's --gain",
    "distortion": "distortion: the transmit amplifiers compress, so lower the transmit --gain or "
    "raise --backoff-db; or this receiver is overdriven, so lower its --gain",
    "interference": "bursts of interference: choose another --frequency",
    "dead antenna": "no user hears transmit antenna {antennas}: check its cable and its --gain",
    "drift": f"the transmit chains drift apart: {_REFERENCE}",
    "echo": "an echo comes later than the prefix allows: give both ends --prefix {prefix}",
    "moving": "its channel moves too fast: {cures}",
    "weak user": "user {weaker} is far weaker, and takes most of the power: move that user "
    "closer, or use --schedule fair",
    "noise": "noise: raise --gain at both ends, or move it closer; steady interference looks the "
    "same, so also try another --frequency",
    "alike": "its channel is too like that of {other}: move them apart, or use --schedule fair",
    "too many": "too many users for the antennas: {cures}",
    "unclear": "errors with no clear cause: try a longer --prefix against echoes, or another "
    "--frequency against a narrow interferer",
}


def verdict(own: UserFigures, bits: int, view: TransmitterView | None) -> tuple[str, str]:
    """Returns a key of ADVICE and its text. The key is "good", or "" while nothing is known."""
    name = _cause(own, bits, view)
    if not view:
        elsewhere = "errors at a good SNR: the transmitter's table names the cause"
        return name, elsewhere if name == "unclear" else ADVICE.get(name, "")
    twin = view.twin(own.user)
    cost = ""
    if name in ("moving", "drift", "distortion") and view.lost_share > _COSTLY:
        cost = f". This costs about {10 * min(round(10 * view.lost_share), 9)} % of all goodput"
    return name, (ADVICE.get(name, "") + cost).format(
        prefix=view.prefix_needed(own.user) if name == "echo" else None,
        other="the others together" if twin is None else f"user {twin}",
        antennas=" or ".join(map(str, view.dead_antennas())),
        weaker=" or ".join(map(str, view.far_weaker(own.snr_db))),
        cures=_cures(name, own.user, bits, view),
    )


def _cures(name: str, user: int, bits: int, view: TransmitterView) -> str:
    """Lists what may help, without anything that is in use already."""
    cures = {
        "keep the room still": True,
        "lower --max-delay or --frame-duration": True,
        "add --predict": not view.predicts,
        f"{_REFERENCE}, since chains that drift apart look the same": view.chains_drift is None,
    }
    if name == "too many":
        cures = {
            "use --schedule fair" if view.code_rates else "lower --users": True,
            "use --method ci-fast": view.method not in ("ci-triage", "ci-fast"),
            "use --modulation qpsk": bits > 2 and not view.adapts,
            "use --code-rate 1/2": bool(view.code_rates and view.code_rates[user] != "1/2"),
        }
    return ", or ".join(cure for cure, is_open in cures.items() if is_open)


def _is_poor(own: UserFigures) -> bool:
    """Tells whether errors reach the user. With packets, a raw BER of a few per cent does not."""
    if own.word_loss is None:
        return (own.ber or 0) > _POOR_BER
    lost = (own.packet_loss or 0) > _POOR_PACKETS and bool(own.word_loss)
    return lost or own.word_loss > _POOR_WORDS


def _cause(own: UserFigures, bits: int, view: TransmitterView | None) -> str:
    if own.state == "silent":
        return own.state
    if (own.health.clipped_share or 0) > _CLIPPED:
        return "clipping"
    if own.state != "locked":
        return own.state
    poor = _is_poor(own) or bool(view and own.user in view.unreachable)
    # A link that adapts loses no packets to a fault, but it does lose goodput.
    if (poor or (view and (view.adapts or view.scheduled))) and (fault := _fault(own, view)):
        return fault
    if not poor:
        if (own.frame_loss or 0) > _POOR_FRAMES:
            return "missed frames"
        return "good" if own.word_loss is not None or own.ber is not None else ""
    if not view:  # with a dense modulation, much else can be the cause
        return "noise" if (own.snr_db or 0) < _QUIET_DB else "unclear"
    causes = {
        "moving": own.user in view.moving,
        "alike": view.twin(own.user) is not None,
        "weak user": not view.scheduled and bool(view.far_weaker(own.snr_db)),
        "noise": (own.snr_db or 0) < _QUIET_DB + _DB_A_BIT * (bits - 2),
        "too many": not view.scheduled and len(view.users) > view.channel.shape[2],
    }
    otherwise = "alike" if (view.condition() or 0) > _POOR_CONDITION else "unclear"
    return next((name for name, fits in causes.items() if fits), otherwise)


def _pays_for_moving(own: UserFigures, view: TransmitterView) -> bool:
    shows = own.user in view.moving or (own.csi_error_db or -100) > -(own.snr_db or 0)
    return own.user in view.without_csi or (shows and view.lost_share > _COSTLY)


def _fault(own: UserFigures, view: TransmitterView | None) -> str:
    """Names a fault of the rig or of the band, if the figures show one."""
    health = own.health
    least_db = max(_DISTORTED_DB, _OVER_NOISE_DB - (health.undistorted_snr_db or 0))
    faults = {
        "dead antenna": bool(view and view.dead_antennas()),
        "drift": bool(view and view.chains_drift),
        "echo": bool(view and (own.snr_db or 0) < _ECHO_DB and view.prefix_needed(own.user)),
        "distortion": health.distortion_db is not None and health.distortion_db > least_db,
        "interference": (health.burst_share or 0) > _BURSTS,
        "moving": bool(view and _pays_for_moving(own, view)),
    }
    return next((name for name, shows in faults.items() if shows), "")
