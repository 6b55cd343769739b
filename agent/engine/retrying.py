"""Trying again, at someone's request, what was given up or set aside."""

import structlog

from agent.engine.batch import Batch
from agent.engine.engine import Engine
from storage import inbound, outbox
from storage.database import Signal

log = structlog.get_logger()


async def retry_sending(engine: Engine, message_id: int, actor: str | None) -> bool:
    """Returns whether the message is still in the outbox."""

    def work(batch: Batch) -> bool:
        batch.signals |= {Signal.MAIL, Signal.WEBHOOKS}
        return batch.write(outbox.retry, message_id)

    if found := await engine.transact(work):
        log.info("sending_retried", message=message_id, actor=actor)
    return found


async def retry_reading(engine: Engine, message_id: int, actor: str | None) -> bool:
    """Returns whether the message is still set aside."""

    def work(batch: Batch) -> bool:
        batch.signals.add(Signal.MAILBOX)
        return batch.write(inbound.request_retry, message_id, batch.now)

    if found := await engine.transact(work):
        log.info("reading_retried", message=message_id, actor=actor)
    return found
