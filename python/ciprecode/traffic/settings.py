"""Which files, UDP ports and interfaces belong to which user."""

from dataclasses import dataclass

from ..common import checks
from ..mac.arq.fragments import MOST_PACKET_BYTES

Routes = list[tuple[int | None, str]] | None  # a user, or None for the next free one; and a place


@dataclass(frozen=True)
class TrafficSettings:
    """Each is the option of the same name. With no way in, test packets keep all queues full."""

    send_file: Routes = None
    udp_in: Routes = None
    save_file: Routes = None
    udp_out: Routes = None
    tun: Routes = None
    user_address: Routes = None
    packet_bytes: int = 1500

    def __post_init__(self) -> None:
        checks.whole("--packet-bytes", self.packet_bytes, most=MOST_PACKET_BYTES)

    def assigned(self, ways: tuple[str, ...], users: list[int]) -> dict[int, tuple[str, str]]:
        """Returns the setting and the place of each user that one of these settings names."""
        given = [(user, way, text) for way in ways for user, text in getattr(self, way) or ()]
        free = iter(user for user in users if user not in [named for named, *_ in given])
        assigned: dict[int, tuple[str, str]] = {}
        for user, way, text in given:
            user, option = (
                next(free, -1) if user is None else user,
                f"--{way.replace('_', '-')} {text}",
            )
            if user not in users:
                raise checks.SettingError(
                    f"{option} has no user; the users here are {', '.join(map(str, users))}"
                )
            if user in assigned:
                raise checks.SettingError(
                    f"{option} is the second for user {user}; give each user one"
                )
            assigned[user] = way, text
        return assigned

    def addresses(self, users: list[int]) -> list[tuple[int, str]]:
        """Returns each --user-address with its user. Those that name none go to them in order."""
        free = iter(users)
        given = [
            (next(free, -1) if user is None else user, text)
            for user, text in self.user_address or ()
        ]
        for user, text in given:
            if user not in users:
                raise checks.SettingError(
                    f"--user-address {text} has no user; those with IP are {users}"
                )
        return given
