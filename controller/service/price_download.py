"""One visit to a price feed's URL. No message names more of the address than its host."""

import asyncio
import os
import re
from datetime import date
from pathlib import Path
from urllib.parse import quote, urlsplit

import aiohttp
from yarl import URL

from controller.files.text import read_text
from controller.model.feeds import DayAhead

DEADLINE_S = 30.0
MAX_REPLY_BYTES = 10_000_000
MAX_TOKEN_BYTES = 10_000
MAX_REDIRECTS = 3


class FeedError(Exception):
    """Why a feed gave no prices, in an operator's words."""


def host_of(feed: DayAhead) -> str:
    return urlsplit(feed.url or "").hostname or ""


def read_token(feed: DayAhead) -> str:
    """Read at every visit, so that a new token needs no restart; "" if the feed has none."""
    path = feed.token_file
    if feed.token_credential:
        if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
            raise FeedError(f"systemd gave no credential {feed.token_credential!r}")
        path = Path(folder) / feed.token_credential
    if path is None:
        return ""
    token = read_text(path, MAX_TOKEN_BYTES).strip()
    if not re.fullmatch(r"[ -~]+", token):
        raise FeedError(f"{path} must hold the token alone, on one line")
    return token


def without_token(words: str, token: str) -> str:
    """A server may repeat the request in its reply, and a message may quote the reply."""
    secret = token.rpartition(" ")[2]
    for spelling in (secret, quote(secret, safe="")) if secret else ():
        words = words.replace(spelling, "***")
    return words


async def download(feed: DayAhead, day: date, token: str) -> bytes:
    """Empty when the server has nothing for that day."""
    host, url = host_of(feed), feed.url_for(day)
    headers = {}
    if token and "{token}" not in url:
        bare = feed.token_header.lower() == "authorization" and " " not in token
        headers[feed.token_header] = f"Bearer {token}" if bare else token
    try:
        async with asyncio.timeout(DEADLINE_S), aiohttp.ClientSession() as session:
            return await _get(session, URL(url.replace("{token}", quote(token, safe=""))), headers)
    except TimeoutError:
        cause = f"gave no full answer within {DEADLINE_S:g} s"
    except aiohttp.ClientSSLError:
        cause = "has a certificate that is not trusted, or does not speak TLS"
    except aiohttp.ClientConnectorError:
        cause = "cannot be reached"
    except (aiohttp.ClientError, OSError, ValueError) as error:  # their text may hold the URL
        cause = f"broke off or garbled its answer ({type(error).__name__})"
    except FeedError as error:
        cause = str(error)
    raise FeedError(f"{host} {cause}")


async def _get(session: aiohttp.ClientSession, url: URL, headers: dict[str, str]) -> bytes:
    for _ in range(MAX_REDIRECTS + 1):
        async with session.get(url, headers=headers, allow_redirects=False) as reply:
            if reply.status not in (301, 302, 303, 307, 308):
                return await _body(reply)
            target = url.join(URL(reply.headers.get("Location", "")))
            if target.origin() != url.origin():  # it would be handed the token
                raise FeedError("redirects to another server; put the final address in url")
            url = target
    raise FeedError("redirects too many times")


async def _body(reply: aiohttp.ClientResponse) -> bytes:
    if reply.status in (204, 404):
        return b""
    if reply.status != 200:
        advice = "; check the token" if reply.status in (401, 403) else ""
        raise FeedError(f"answered with HTTP status {reply.status}{advice}")
    body = bytearray()
    async for chunk in reply.content.iter_chunked(65536):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise FeedError(f"sent more than the limit of {MAX_REPLY_BYTES / 1e6:g} MB")
    return bytes(body)
