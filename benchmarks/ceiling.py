"""Bare aiosmtplib, sending the message on standard input: `ceiling PORT COUNT`.

Prints the time at which it began.
"""

import asyncio
import sys
import time

import aiosmtplib
import uvloop

CONNECTIONS = 10  # as many as Dibs opens to a server that needs no login


async def send(port: int, message: bytes, numbers) -> None:
    async with aiosmtplib.SMTP(hostname="127.0.0.1", port=port, start_tls=False) as smtp:
        for _ in numbers:
            await smtp.sendmail("dibs@example.org", ["mary@example.org"], message)


async def main(port: int, count: int) -> None:
    message, numbers = sys.stdin.buffer.read(), iter(range(count))
    print(time.time())
    await asyncio.gather(*(send(port, message, numbers) for _ in range(CONNECTIONS)))


if __name__ == "__main__":
    uvloop.run(main(*map(int, sys.argv[1:])))
