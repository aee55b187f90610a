"""One visit to a price feed's URL. No message names more of the address than its host."""

import asyncio
import re
from datetime import UTC, date, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import getproxies, proxy_bypass

import aiohttp
from yarl import URL

from controller.files.credentials import locate
from controller.files.text import read_text
from controller.model.feeds import DayAhead
from controller.model.plc import CREDENTIAL_PREFIX

DEADLINE_S = 30.0  # longer suits a slow feed, and reports a dead one later
# Higher limits suit more unusual feeds, and let a faulty one take more memory and time.
MAX_REPLY_BYTES = 10_000_000
MAX_TOKEN_BYTES = 10_000
MAX_REDIRECTS = 3
LONGEST_WAIT_S = 6 * 3600.0  # whatever a server asks for, since prices are needed every day
ADVICE = {401: "; check the token", 403: "; check the token", 407: "; check the proxy's login"}


class FeedError(Exception):
    """Why a feed gave no prices, in an operator's words."""

    def __init__(self, words: str, wait_s: float = 0) -> None:
        super().__init__(words)
        self.wait_s = wait_s  # how long the server asks to be left alone


def host_of(feed: DayAhead) -> str:
    """All of a feed's address that a message may name."""
    return urlsplit(feed.url or "").hostname or ""


def read_token(feed: DayAhead) -> str:
    """Read the feed's API token, or "" if it has none.

    It is read at every visit, so that a new token file needs no restart.
    """
    path = feed.token_file
    if feed.token_credential:
        try:
            path = locate(Path(CREDENTIAL_PREFIX + feed.token_credential))
        except ValueError:
            raise FeedError(f"systemd gave no credential {feed.token_credential!r}") from None
    if path is None:
        return ""
    token = read_text(path, MAX_TOKEN_BYTES).strip()
    if not re.fullmatch(r"[ -~]+", token):
        raise FeedError(f"{path} must hold the token alone, on one line")
    return token


def without_token(words: str, token: str) -> str:
    """Hide the token wherever it appears in a message.

    A server may repeat the request in its reply, and a message may quote the reply.
    """
    secret = token.rpartition(" ")[2]
    for spelling in (secret, quote(secret, safe="")) if secret else ():
        words = words.replace(spelling, "***")
    return words


async def download(feed: DayAhead, day: date, token: str) -> bytes:
    """Fetch one day's prices, or raise FeedError. The reply is empty if the server has none."""
    host, url = host_of(feed), feed.url_for(day)
    headers, wait_s = {}, 0.0
    if token and "{token}" not in url:
        bare = feed.token_header.lower() == "authorization" and " " not in token
        headers[feed.token_header] = f"Bearer {token}" if bare else token
    try:
        async with asyncio.timeout(DEADLINE_S), aiohttp.ClientSession() as session:
            return await _get(session, URL(url.replace("{token}", quote(token, safe=""))), headers)
    except TimeoutError:
        cause = f"gave no full answer within {DEADLINE_S:g} s"
    except aiohttp.ClientProxyConnectionError:
        cause = "cannot be reached, because the proxy cannot"
    except aiohttp.ClientHttpProxyError as error:
        cause = f"cannot be reached: the proxy answered with HTTP status {error.status}"
    except aiohttp.ClientSSLError:
        cause = "has a certificate that is not trusted, or does not speak TLS"
    except aiohttp.ClientConnectorError:
        cause = "cannot be reached"
    except (aiohttp.ClientError, OSError, ValueError) as error:  # their text may hold the URL
        cause = f"broke off or garbled its answer ({type(error).__name__})"
    except FeedError as error:
        cause, wait_s = str(error), error.wait_s
    raise FeedError(f"{host} {cause}", wait_s)


def _proxy_for(url: URL) -> str | None:
    """The proxy that the environment names. aiohttp's look-up would also use .netrc."""
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(f"{url.host}:{url.port}"):
        return None
    if "://" in proxy and not proxy.lower().startswith(("http://", "https://")):
        raise FeedError("cannot be reached: only an http:// or https:// proxy can be used")
    return proxy if "://" in proxy else f"http://{proxy}"


async def _get(session: aiohttp.ClientSession, url: URL, headers: dict[str, str]) -> bytes:
    proxy = _proxy_for(url)
    for _ in range(MAX_REDIRECTS + 1):
        async with session.get(url, headers=headers, allow_redirects=False, proxy=proxy) as reply:
            if reply.status not in (301, 302, 303, 307, 308):
                return await _body(reply)
            target = url.join(URL(reply.headers.get("Location", "")))
            if target.origin() != url.origin():  # it would be handed the token
                raise FeedError("redirects to another server; put the final address in url")
            url = target
    raise FeedError("redirects too many times")


def _retry_after_s(reply: aiohttp.ClientResponse) -> float:
    """Retry-After is in seconds, or a date, which is measured on the server's own clock."""
    text = reply.headers.get("Retry-After", "").strip()
    try:
        if text.isdecimal():
            return min(float(text), LONGEST_WAIT_S)
        sent = reply.headers.get("Date")
        now = parsedate_to_datetime(sent) if sent else datetime.now(UTC)
        wait_s = (parsedate_to_datetime(text) - now).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0
    return min(max(wait_s, 0), LONGEST_WAIT_S)


async def _body(reply: aiohttp.ClientResponse) -> bytes:
    if reply.status in (204, 404):
        return b""
    if reply.status != 200:
        advice = ADVICE.get(reply.status, "")
        if wait_s := _retry_after_s(reply):
            advice += f", and asks for a pause of {wait_s:,.0f} s"
        raise FeedError(f"answered with HTTP status {reply.status}{advice}", wait_s)
    body = bytearray()
    async for chunk in reply.content.iter_chunked(65536):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise FeedError(f"sent more than the limit of {MAX_REPLY_BYTES / 1e6:g} MB")
    return bytes(body)
