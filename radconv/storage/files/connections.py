"""Reach a URL's file system through fsspec, and put its failures into our own words.

A library's message may quote a signed URL or a key, so none is ever passed on.
"""

import errno
import string
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar
from urllib.parse import quote

from radconv import extras
from radconv.errors import NetworkError, RadconvError, UnreadableError
from radconv.storage.files import urls

T = TypeVar("T")
Options = Mapping[str, object]
AT_ONCE = 32
"""The number of requests that a reader may have under way."""
_PAUSES = (0.5, 2.0)  # seconds between attempts; s3fs makes several of its own within each
_SILENCE = 30.0  # seconds for which a web server may say nothing
_BY_STATUS = {401: "access is refused", 403: "access is refused", 404: "no such object"}
_LASTING = {
    "FileNotFoundError": "no such object or bucket",
    "FileExistsError": "it already exists",
    "PermissionError": "access is refused",
    "NoCredentialsError": "no credentials; for a public bucket, add --storage-option anon=true",
    "TypeError": "a --storage-option is unknown or wrong",
    "ValueError": "the URL or a --storage-option is wrong",
    "NotImplementedError": "its protocol does not allow that",
}
# fmt: off
_OF_THE_WEB = frozenset((  # what fsspec's HTTP file system takes, or hands to aiohttp's requests
    "headers", "auth", "cookies", "params", "ssl", "verify_ssl", "proxy", "proxy_auth",
    "proxy_headers", "timeout", "allow_redirects", "max_redirects", "server_hostname", "encoded",
    "simple_links", "same_scheme", "size_policy", "get_client", "block_size", "cache_type",
    "cache_options",
))
_OF_A_WEB_CLIENT = frozenset((
    "headers", "auth", "cookies", "timeout", "trust_env", "connector", "cookie_jar", "proxy",
    "proxy_auth", "auto_decompress", "raise_for_status", "requote_redirect_url",
    "skip_auto_headers", "trace_configs", "read_bufsize",
))
# fmt: on
_OF_ALL = frozenset(("use_listings_cache", "skip_instance_cache"))
_options: ContextVar[Options | None] = ContextVar("storage options", default=None)


@contextmanager
def using(options: Options | None) -> Iterator[None]:
    """Set the options of fsspec's file systems for a block. With none, the outer ones stay."""
    token = _options.set(options or _options.get())
    try:
        yield
    finally:
        _options.reset(token)


def options_in_use(given: Options | None) -> Options:
    """The options that a block under `using(given)` would have, to be kept for later."""
    return dict(given or _options.get() or {})


def lasting_cause(error: BaseException) -> str | None:
    """The cause of an error, if another attempt would not help."""
    if isinstance(error.__cause__, Exception) and type(error.__cause__).__module__.startswith(
        "aiohttp"
    ):
        error = error.__cause__  # fsspec calls any failure to reach a web server "not found"
    if isinstance(status := getattr(error, "status", None), int) and 400 <= status < 500:
        return None if status in (408, 429) else _BY_STATUS.get(status, f"HTTP status {status}")
    return next((_LASTING[k.__name__] for k in type(error).__mro__ if k.__name__ in _LASTING), None)


def attempt(work: Callable[[], T], kind: type[RadconvError], verb: str) -> T:
    """Try some work until it succeeds, is refused, or the network has failed three times."""
    for pause in (*_PAUSES, None):
        try:
            return work()
        except RadconvError:
            raise
        except ImportError:
            why = extras.advice("cloud", "its protocol") + ", or a package of its own"
        except Exception as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
            lasting = lasting_cause(error)
            why = lasting or f"the connection fails ({type(error.__cause__ or error).__name__})"
            if pause and not lasting:
                time.sleep(pause)
                continue
            kind = NetworkError if kind is UnreadableError and not lasting else kind
        break
    raise kind(f"cannot be {verb}: {why}")


def _options_for(url: str) -> dict[str, Any]:
    """Select the options that a URL's protocol knows. A table named after one is for that alone."""
    from fsspec import available_protocols

    given: dict[str, Any] = dict(_options.get() or {})
    tables = {name: given.pop(name) for name in given.keys() & available_protocols()}
    client = given.pop("client_kwargs", {})
    if urls.is_web(url):
        options = {name: given[name] for name in given.keys() & (_OF_THE_WEB | _OF_ALL)}
        client = {name: client[name] for name in client.keys() & _OF_A_WEB_CLIENT}
    else:
        foreign = _OF_THE_WEB if urls.scheme(url) in ("s3", "s3a") else ()
        options = {name: value for name, value in given.items() if name not in foreign}
        client = {name: client[name] for name in client.keys() - _OF_A_WEB_CLIENT}
    if client:
        options["client_kwargs"] = client
    if urls.scheme(url) in ("s3", "s3a"):
        options["config_kwargs"] = {
            "max_pool_connections": AT_ONCE,
            **options.get("config_kwargs", {}),
        }
    return {"use_listings_cache": False, **options, **tables.get(urls.scheme(url), {})}


def _web(url: str) -> tuple[Any, str]:
    """Open a web file system that, like curl, uses the URL as given and the environment's proxy."""
    import aiohttp
    import fsspec

    options = _options_for(url)
    patience = aiohttp.ClientTimeout(sock_connect=_SILENCE, sock_read=_SILENCE)
    client = {"trust_env": True, "requote_redirect_url": False, "timeout": patience}
    options["client_kwargs"] = client | options.get("client_kwargs", {})
    system = fsspec.filesystem("http", **{"encoded": True} | options)
    return system, quote(url.partition("#")[0], string.punctuation)


def locate(url: str) -> tuple[Any, str]:
    """A URL's file system, and its path there."""
    extras.require("cloud", "a URL", UnreadableError)
    from fsspec.core import url_to_fs

    if urls.is_web(url) and "::" not in urls.scheme(url):
        return _web(url)
    if "::" in url:  # fsspec would take what follows for another URL
        raise ValueError
    system, path = url_to_fs(url, **_options_for(url))
    return system, path
