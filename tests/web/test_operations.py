"""What monitoring sees."""

from prometheus_client.parser import text_string_to_metric_families

from tests.support.world import PEOPLE, eventually, workflow


async def scrape(dibs):
    """Values by name and label value, such as `dibs_up:smtp`."""
    response = await dibs.browser.get("/metrics")
    assert response.headers["content-type"].startswith("text/plain; version=0.0.4")
    families = text_string_to_metric_families(response.text)
    samples = (sample for family in families for sample in family.samples)
    return {":".join([each.name, *each.labels.values()]): each.value for each in samples}


async def readiness(dibs, **wanted):
    async def matching():
        dibs.clock.advance(1)  # a failing server is tried again after a pause
        response = await dibs.browser.get("/readyz")
        return response.json()["parts"] == wanted and response

    return await eventually(matching)


async def test_metrics_count_outcomes_and_name_nobody(start):
    dibs = await start()
    await dibs.create("A private matter")
    await dibs.press(await dibs.offer_to("mary"), "Decline")
    await dibs.offer_to("ellen")
    await dibs.advance("30d")
    offer = await dibs.offer_to("john")
    await dibs.advance("10m")
    await dibs.press(offer, "Accept")

    metrics = await scrape(dibs)
    outcomes = {name: value for name, value in metrics.items() if "dibs_offers_total" in name}
    assert {name.partition(":")[2]: value for name, value in outcomes.items()} == {
        "accepted": 1,
        "declined": 1,
        "timed_out": 1,
        "bounced": 0,
        "skipped": 0,
        "withdrawn": 0,
    }
    assert metrics["dibs_events_total:offered"] == 3
    assert metrics["dibs_time_to_accept_seconds_sum"] == 600
    assert metrics["dibs_timer_lag_seconds_sum"] > 86_400
    assert metrics["dibs_timer_overdue_seconds"] == 0
    assert not any(word in name for name in metrics for word in [*PEOPLE, "private"])
    assert not any(name.partition(":")[0].endswith("_created") for name in metrics)


async def test_gauges_come_from_the_database_and_counters_start_afresh(start):
    dibs = await start(workflows={"review": workflow({"notify": ["mary"]})}, imap=True)
    item = await dibs.create()
    await dibs.press(await dibs.offer_to("mary"), "Decline")
    await dibs.happened(item, "exception")
    await readiness(dibs, database="ok", smtp="ok", imap="ok")
    assert (await scrape(dibs))["dibs_events_total:exception"] == 1
    await dibs.restart()

    metrics = await scrape(dibs)
    assert (metrics["dibs_exceptions"], metrics["dibs_events_total:exception"]) == (1, 0)
    assert metrics["dibs_outbox_waiting:mail"] == 0
    age = dibs.clock.now().timestamp() - metrics["dibs_mailbox_last_read_timestamp_seconds"]
    assert 0 <= age < 3_600


async def test_a_mail_outage_shows_without_the_servers_words(start, log):
    log.expect("smtp_failing")
    dibs = await start()
    assert (await readiness(dibs, database="ok", smtp="ok")).status_code == 200
    await dibs.smtp.stop()
    await dibs.create()
    created = dibs.clock.now()

    response = await readiness(dibs, database="ok", smtp="failing")
    assert response.status_code == 503
    assert response.json() == {
        "status": "not ready",
        "parts": {"database": "ok", "smtp": "failing"},
    }
    assert (await dibs.browser.get("/healthz")).json() == {"status": "ok"}
    assert (await dibs.browser.head("/healthz")).status_code == 200
    metrics = await scrape(dibs)
    assert (metrics["dibs_up:smtp"], metrics["dibs_outbox_waiting:mail"]) == (0, 1)
    waited = (dibs.clock.now() - created).total_seconds()
    assert metrics["dibs_outbox_oldest_age_seconds:mail"] == waited > 0

    await dibs.smtp.start()
    assert (await readiness(dibs, database="ok", smtp="ok")).status_code == 200
