#!/bin/bash
# IP over a rehearsed link with two users: bash ip_rehearsal.sh [COMMAND...]
# The command, or else a shell, runs at the transmitter, which is 10.77.0.1 and fd77::1. The users
# are 10.77.0.2 and 10.77.0.3, or fd77::2 and fd77::3; `ip netns exec user0 COMMAND` runs at one.
# All of it lives in private namespaces, so nothing on your host changes, and nothing stays behind.
set -e
PATH=$PATH:/usr/sbin:/sbin
if [ $$ != 1 ]; then
    exec unshare --map-root-user --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
mount -t tmpfs none /run
size="--users 2 --antennas 2 --rate 1M --waveform ofdm --air-address ipc:///run/air"
link="$size --modulation auto --frame-duration 5ms --csi-address ipc:///run/reports --tun ci0"

add_interface() {
    ip "${@:3}" -batch - <<END
link set lo up
tuntap add dev ci0 mode tun
address add $1 dev ci0
address add $2 dev ci0 nodad
link set ci0 up
END
}

add_interface 10.77.0.1/24 fd77::1/64
for user in 0 1; do
    ip netns add user$user
    add_interface 10.77.0.$((user + 2))/32 fd77::$((user + 2))/128 -n user$user
    # The ordinary network, which carries the replies.
    ip link add wire$user up type veth peer name wire netns user$user
    ip address add 10.78.$user.1/24 dev wire$user
    ip address add fd78:$user::1/64 dev wire$user nodad
    ip -n user$user -batch - <<END
link set wire up
address add 10.78.$user.2/24 dev wire
address add fd78:$user::2/64 dev wire nodad
route add 10.77.0.1 via 10.78.$user.1 src 10.77.0.$((user + 2))
route add fd77::1 via fd78:$user::1 src fd77::$((user + 2))
END
    ip netns exec user$user ciprecode receive $link --source air --user $user >/dev/null &
done
ciprecode air $size --frame-duration 5ms --snr-db 25 >/dev/null &
ciprecode transmit $link --sink air --schedule fair --method ci-fast >/dev/null &

for address in 10.77.0.2 10.77.0.3; do
    ping -c 1 -w 60 $address >/dev/null || { echo "$address does not answer" >&2; exit 1; }
done
"${@:-bash}"
