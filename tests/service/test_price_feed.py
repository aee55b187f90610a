import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from controller.files.example_files import example_path
from controller.files.site_file import parse_site
from controller.model.series import DAY_S, Series
from controller.service import price_download, price_feed
from controller.service.price_feed import fetch_published, watch_prices
from tests.support import free_port

NOW_S = 1768474800.0  # noon on 15 January 2026 in Berlin
TOKEN = "s3cret/t0ken"


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(price_feed, "FILE_POLL_S", 0.01)


def day(date, price):
    return f"Time,EUR/MWh\n{date} 12:00,{price}\n{date} 13:00,{price}\n"


def site_with(keys, folder):
    text = example_path("day-ahead.toml").read_text()
    text = text.replace('file = "day-ahead-prices.csv"', f"{keys}\nrefresh_minutes = 0.0002")
    (folder / "token").write_text(TOKEN + "\n")
    return parse_site(text, folder / "site.toml")


def known_prices(series):
    return series.values[np.isfinite(series.values)].tolist()


@asynccontextmanager
async def serving(handler):
    app = web.Application()
    app.router.add_get("/{rest:.*}", handler)
    async with TestServer(app, host="127.0.0.1") as server:
        yield f"http://127.0.0.1:{server.port}"


@asynccontextmanager
async def watching(site, **options):
    """Gives a function that waits for the next callback: a list of prices, words, or None."""
    events = asyncio.Queue()
    task = asyncio.create_task(
        watch_prices(
            site,
            lambda _, series: events.put_nowait(known_prices(series)),
            lambda _, words: events.put_nowait(words),
            lambda: NOW_S,
            **options,
        )
    )
    try:
        yield lambda: asyncio.wait_for(events.get(), 60)
    finally:
        task.cancel()
        await asyncio.wait([task])


async def test_a_watched_file_may_be_missing_broken_and_replaced(tmp_path):
    def put(text):
        (tmp_path / "new").write_text(text)
        (tmp_path / "new").replace(tmp_path / "p.csv")

    async with watching(site_with('file = "p.csv"', tmp_path)) as event:
        assert (await event()).endswith("p.csv: no such file")
        put(day("2026-01-15", 50))
        assert [await event(), await event()] == [[0.05] * 2, None]
        put(day("2026-01-16", 70) + "2026-01-1x 14:00,70\n")
        assert "line 4" in await event()
        put(day("2026-01-16", 70))
        assert [await event(), await event()] == [[0.05, 0.05, 0.07, 0.07], None]


async def test_a_file_that_changes_while_it_is_read_is_read_again(tmp_path, monkeypatch):
    file, whole, read = tmp_path / "p.csv", day("2026-01-15", 50), price_feed.read_prices
    file.write_text(whole[:-2])

    def read_while_the_writer_finishes(*arguments):
        prices = read(*arguments)
        if file.read_text() != whole:
            file.write_text(whole)
        return prices

    monkeypatch.setattr(price_feed, "read_prices", read_while_the_writer_finishes)
    async with watching(site_with('file = "p.csv"', tmp_path)) as event:
        assert await event() == [0.05, 0.05]


async def test_days_are_asked_for_by_date_and_only_news_is_reported(tmp_path):
    days, asked = {"2026-01-10": 10, "2026-01-15": 50}, asyncio.Queue()

    async def handler(request):
        asked.put_nowait(date := request.query["day"])
        return (
            web.Response(text=day(date, days[date])) if date in days else web.Response(status=204)
        )

    async with serving(handler) as url:
        site = site_with(f'url = "{url}/?day={{date}}"', tmp_path)
        too_old = Series(NOW_S - DAY_S * np.array([50, 49]), np.array([9.0]))
        async with watching(site, known={"default": too_old}) as event:
            assert await event() == [0.01, 0.01, 0.05, 0.05]
            assert [await asked.get() for _ in range(15)].count("2026-01-10") == 1
            days["2026-01-16"] = -5
            assert (await event())[4:] == [-0.005] * 2


async def cut_short(request):
    reply = web.StreamResponse(headers={"Content-Length": "500"})
    await reply.prepare(request)
    await reply.write(day("2026-01-15", 5).encode())
    request.transport.close()
    return reply


def replying(**options):
    async def handler(_):
        return web.Response(**options)

    return handler


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (replying(status=500), "127.0.0.1 answered with HTTP status 500"),
        (replying(status=401), "check the token"),
        (replying(status=404), "has no prices at this address"),
        (replying(text="<html>Down for maintenance</html>"), "is HTML or XML"),
        (replying(text='{"multiAreaEntries": [{"deliv'), "unfinished JSON"),
        (
            replying(text=day("2026-01-15", 5) + f"2026-01-15 14:00,{TOKEN}"),
            "'***' is not a number",
        ),
        (replying(body=b"1" * 10_000_001), "more than the limit of 10 MB"),
        (replying(body=b"junk", headers={"Content-Encoding": "gzip"}), "garbled its answer"),
        (replying(status=302, headers={"Location": "/again"}), "redirects too many times"),
        (cut_short, "broke off"),
    ],
)
async def test_a_failure_is_put_in_words_without_the_token_and_cleared(tmp_path, failure, words):
    handlers = [failure]

    async def handler(request):
        return await handlers[-1](request)

    async with serving(handler) as url:
        site = site_with(f'url = "{url}/?key={{token}}"\ntoken_file = "token"', tmp_path)
        async with watching(site) as event:
            problem = await event()
            assert words in problem and "t0ken" not in problem
            handlers.append(replying(text=day("2026-01-15", 50)))
            assert [await event(), await event()] == [[0.05] * 2, None]


async def test_a_server_that_hangs_meets_the_deadline(tmp_path, monkeypatch):
    monkeypatch.setattr(price_download, "DEADLINE_S", 0.05)

    async def hang(_):
        await asyncio.Event().wait()

    async with serving(hang) as url, watching(site_with(f'url = "{url}"', tmp_path)) as event:
        assert await event() == "127.0.0.1 gave no full answer within 0.05 s"


async def test_a_redirect_to_another_server_is_not_followed(tmp_path):
    async with (
        serving(replying(text=day("2026-01-15", 50))) as other,
        serving(replying(status=302, headers={"Location": other})) as url,
        watching(site_with(f'url = "{url}"', tmp_path)) as event,
    ):
        assert "redirects to another server" in await event()


@pytest.mark.parametrize(
    ("query", "keys", "expected"),
    [
        ("?key={token}", 'token_file = "token"', (TOKEN, None, None)),
        ("", 'token_credential = "token"', (None, f"Bearer {TOKEN}", None)),
        ("", 'token_file = "token"\ntoken_header = "X-Key"', (None, None, TOKEN)),
    ],
)
async def test_one_fetch_sends_the_token_as_told(tmp_path, monkeypatch, query, keys, expected):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    seen = []

    async def handler(request):
        seen.append(
            (request.query.get("key"), *map(request.headers.get, ["Authorization", "X-Key"]))
        )
        return web.Response(text=day("2026-01-15", 50))

    async with serving(handler) as url:
        site = site_with(f'url = "{url}/{query}"\n{keys}', tmp_path)
        published, problems = await asyncio.to_thread(fetch_published, site, NOW_S)
    assert (known_prices(published["default"]), problems, seen) == ([0.05] * 2, {}, [expected])


def test_one_fetch_from_a_server_that_is_down(tmp_path):
    site = site_with(f'url = "http://127.0.0.1:{free_port()}/"', tmp_path)
    assert fetch_published(site, NOW_S) == ({}, {"default": "127.0.0.1 cannot be reached"})
