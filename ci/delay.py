"""Joins two TAP devices, `link` and `far`, and holds every frame back for some milliseconds.

delay.py MILLISECONDS

`ci/hosts.sh` runs it inside a test host, since not every kernel has netem.
"""

import contextlib
import fcntl
import os
import select
import struct
import sys
import time
from collections import deque

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000


def tap(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI))
    return device


def main(delay: float) -> None:
    # Ranks that poll would keep this from waking on time.
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    near, far = tap("link"), tap("far")
    waiting: deque[tuple[float, int, bytes]] = deque()
    while True:
        pause = max(waiting[0][0] - time.monotonic(), 0) if waiting else None
        for device in select.select([near, far], [], [], pause)[0]:
            other = far if device == near else near
            waiting.append((time.monotonic() + delay, other, os.read(device, 1 << 17)))
        while waiting and waiting[0][0] <= time.monotonic():
            _, device, frame = waiting.popleft()
            # A device that is still down drops its frames, as a cable would.
            with contextlib.suppress(OSError):
                os.write(device, frame)


if __name__ == "__main__":
    main(float(sys.argv[1]) / 1000)
