"""Writes a capture of a busy site to standard output: busy_site.py MEGABYTES.

Sixty calls go on at once, for 30 s each: a third MCPTT with AMR-WB and floor control, a third ISSI
with IMBE, and a third plain SIP with G.711. One packet in 500 is lost. The speech is random bits.
"""

import random
import struct
import sys
from collections.abc import Iterator

CALLS_AT_ONCE = 60
TICK_US = 20_000
SPURTS, SPURT_TICKS = 6, 250
LOSS = 1 / 500
SERVER = 1

MCPTT, ISSI, PLAIN = range(3)
FORMATS = [(99, "AMR-WB/16000"), (100, "X-TIA-P25-IMBE/8000"), (8, "PCMA/8000")]
FLOOR_REQUEST, FLOOR_GRANTED, FLOOR_RELEASE = 0, 1, 4
PTT_PROGRESS = 2
SUPERFRAME = bytes.fromhex("c2c3c4c5c6c7c8c96acbcc6d6e6f70717273")

Address = tuple[int, int]
"""The last octet of a host in 192.0.2.0/24, and a port."""

rng = random.Random(1)


def frame(src: Address, dst: Address, payload: bytes) -> bytes:
    """Ethernet, IPv4 and UDP, without the checksums, as on the capturing host."""
    hosts = bytes([192, 0, 2, src[0], 192, 0, 2, dst[0]])
    ip = struct.pack(">BxH4xBB2x", 0x45, 28 + len(payload), 64, 17) + hosts
    udp = struct.pack(">HHH2x", src[1], dst[1], 8 + len(payload))
    return bytes.fromhex("0200000000010200000000020800") + ip + udp + payload


def description(kind: int, at: Address) -> str:
    number, name = FORMATS[kind]
    sdp = (
        f"v=0\r\no=- 1 1 IN IP4 192.0.2.{at[0]}\r\ns=-\r\nc=IN IP4 192.0.2.{at[0]}\r\nt=0 0\r\n"
        f"m=audio {at[1]} RTP/AVP {number}\r\na=rtpmap:{number} {name}\r\n"
    )
    if kind == MCPTT:
        sdp += (
            f"a=fmtp:{number} octet-align=1\r\nm=application {at[1] + 2} udp MCPTT\r\n"
        )
    return sdp


def sip(call: int, first_line: str, cseq: str, sdp: str = "") -> bytes:
    domain = "p25dr" if call % 3 == ISSI else "rail.example"
    lines = [
        first_line,
        f"Via: SIP/2.0/UDP client.{domain};branch=z9hG4bK{call}.{cseq[2:]}",
        f"From: <sip:{call}@{domain}>;tag=a",
        f"To: <sip:group@{domain}>"
        + ("" if first_line.startswith("INVITE") else ";tag=b"),
        f"Call-ID: {call}",
        f"CSeq: {cseq}",
        *(["Accept-Contact: *;+g.3gpp.mcptt"] if call % 3 == MCPTT else []),
        *(["Content-Type: application/sdp"] if sdp else []),
        f"Content-Length: {len(sdp)}",
    ]
    return ("\r\n".join(lines) + "\r\n\r\n" + sdp).encode()


def speech(kind: int, spurt: int, index: int) -> bytes:
    if kind == MCPTT:
        return b"\xf0\x14" + rng.randbytes(32)  # 12.65 kbit/s
    if kind == PLAIN:
        return rng.randbytes(160)
    frame_type = SUPERFRAME[index % len(SUPERFRAME)]
    sync = b"\x80\0\0\0" if frame_type == 0x70 else bytes(4 if frame_type < 0x80 else 0)
    blocks = [
        (1, bytes([PTT_PROGRESS, 4, (2 * spurt + 2) << 1, 0])),
        (11, bytes.fromhex("abcde00200177104")),
        (0, bytes([frame_type]) + rng.randbytes(11) + bytes(2) + sync),
    ]
    headers = b"".join(bytes([0x80 | block, 0, 0, len(body)]) for block, body in blocks)
    return b"\x83" + headers + b"".join(body for _, body in blocks)


def ticks_of(call: int) -> Iterator[list[bytes]]:
    """The frames of one call, 20 ms at a time."""
    kind, host, port = call % 3, 10 + call % 200, 20_000 + call % 2500 * 4
    client, server = (host, port), (SERVER, port)

    def exchange(
        method: str, cseq: int, offer: str = "", answer: str = ""
    ) -> list[bytes]:
        request = sip(
            call, f"{method} sip:group@192.0.2.1 SIP/2.0", f"{cseq} {method}", offer
        )
        response = sip(call, "SIP/2.0 200 OK", f"{cseq} {method}", answer)
        ends = (host, 5060), (SERVER, 5060)
        return [frame(*ends, request)] + [frame(ends[1], ends[0], response)] * (
            method != "ACK"
        )

    def floor(subtype: int, src: int, dst: int) -> list[bytes]:
        message = struct.pack(">BBHI", 0x80 | subtype, 204, 3, call) + b"MCPT\0\2\5\0"
        return [frame((src, port + 2), (dst, port + 2), message)] * (kind == MCPTT)

    yield exchange("INVITE", 1, description(kind, client), description(kind, server))
    yield exchange("ACK", 1)
    for spurt in range(SPURTS):
        yield floor(FLOOR_REQUEST, host, SERVER) + floor(FLOOR_GRANTED, SERVER, host)
        for index in range(SPURT_TICKS):
            sent = spurt * SPURT_TICKS + index
            timestamp = (sent + 2 * spurt) * (320 if kind == MCPTT else 160)
            header = struct.pack(
                ">BBHII", 0x80, FORMATS[kind][0], sent, timestamp, call + 1
            )
            packet = frame(client, server, header + speech(kind, spurt, index))
            yield [packet] * (rng.random() > LOSS)
        yield floor(FLOOR_RELEASE, host, SERVER)
    yield exchange("BYE", 2)


def main() -> None:
    out, room = sys.stdout.buffer, int(sys.argv[1]) * 1_000_000
    out.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1))
    calls = [ticks_of(call) for call in range(CALLS_AT_ONCE)]
    begun, now_us = CALLS_AT_ONCE, 1_700_000_000 * 1_000_000
    while room > 0:
        for slot, call in enumerate(calls):
            frames = next(call, None)
            if frames is None:
                calls[slot], begun = ticks_of(begun), begun + 1
            for data in frames or []:
                stamp = divmod(now_us + slot * 300 + rng.randrange(100), 1_000_000)
                room -= out.write(
                    struct.pack("<IIII", *stamp, len(data), len(data)) + data
                )
        now_us += TICK_US


if __name__ == "__main__":
    main()
