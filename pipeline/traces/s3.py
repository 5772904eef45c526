"""s3:// URLs, through boto3, which finds the endpoint and the credentials in its usual places."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from pipeline.base.errors import InputError, PipelineError

ATTEMPTS = 3
_SCHEME = "s3://"
_REMEDIES = {
    "NoSuchBucket": "there is no such bucket. Check its name",
    "NoSuchKey": "there is no such object. Check its name, or end a prefix with a slash",
}


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(_SCHEME)


def objects(url: str) -> list[str]:
    """Every object under a prefix."""
    with _client(url) as (client, bucket, prefix):
        pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", []) if entry["Size"]]
    return [f"{_SCHEME}{bucket}/{key}" for key in keys]


@contextmanager
def stream(url: str) -> Iterator[IO[bytes]]:
    with _client(url) as (client, bucket, key):
        reply = client.get_object(Bucket=bucket, Key=key)
    with closing(_Download(url, reply)) as body:
        yield body  # type: ignore[misc]


def download(url: str, path: Path) -> Path:
    with stream(url) as body, path.open("wb") as file:
        shutil.copyfileobj(body, file, 2**20)
    return path


def upload(path: Path, url: str) -> None:
    with _client(url) as (client, bucket, key), path.open("rb") as file:
        client.upload_fileobj(file, bucket, key)


class _Download(io.RawIOBase):
    """An object's bytes. boto3 retries a request, but not a reply that breaks off, so this resumes it."""

    def __init__(self, url: str, reply: Any) -> None:
        self.url, self.body, self.done = url, reply["Body"], 0
        self.same_object = {"IfMatch": reply["ETag"]} if "ETag" in reply else {}

    def read(self, size: int = -1, /) -> bytes:
        from botocore.exceptions import HTTPClientError, IncompleteReadError

        with _client(self.url) as (client, bucket, key):
            for _ in range(ATTEMPTS - 1):
                with suppress(HTTPClientError, IncompleteReadError):
                    return self._read(size)
                self.body.close()
                reply = client.get_object(
                    Bucket=bucket, Key=key, Range=f"bytes={self.done}-", **self.same_object
                )
                self.body = reply["Body"]
                if self.done and "ContentRange" not in reply:
                    raise PipelineError(
                        f"{self.url}: the connection broke, and cannot be resumed. Try again."
                    )
            return self._read(size)

    def _read(self, size: int) -> bytes:
        data = self.body.read(size)
        self.done += len(data)
        return data

    def close(self) -> None:
        self.body.close()


@contextmanager
def _client(url: str) -> Iterator[tuple[Any, str, str]]:
    try:
        from botocore import exceptions

        client, is_signed = _connected(frozenset(os.environ.items()))
    except ImportError as error:
        raise InputError(f"{url} needs boto3. Install it with `pip install boto3`.") from error
    except (exceptions.BotoCoreError, ValueError) as error:
        raise InputError(f"{url}: {error}. Check your AWS profile and AWS_ENDPOINT_URL.") from error
    bucket, _, key = url[len(_SCHEME) :].partition("/")
    try:
        yield client, bucket, key
    except exceptions.ParamValidationError as error:
        raise InputError(f"{url} is not a whole URL. Write it like s3://bucket/name.") from error
    except exceptions.ClientError as error:
        raise _refusal(url, error, is_signed) from error
    except exceptions.BotoCoreError as error:
        cause = str(error).rstrip(".")
        raise PipelineError(f"{url}: {cause}. Check the connection and AWS_ENDPOINT_URL.") from error


@lru_cache(maxsize=1)
def _connected(environment: frozenset[tuple[str, str]]) -> tuple[Any, bool]:
    """One client for all the objects of a prefix. Without credentials it can still read a public bucket."""
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config

    session = boto3.Session()
    is_signed = session.get_credentials() is not None
    config = Config(retries={"mode": "standard"}, signature_version=None if is_signed else UNSIGNED)
    return session.client("s3", config=config), is_signed


def _refusal(url: str, error: Any, is_signed: bool) -> PipelineError:
    code = error.response.get("Error", {}).get("Code", "")
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if code in _REMEDIES:
        return InputError(f"{url}: {_REMEDIES[code]}.")
    if status in (401, 403):
        remedy = (
            "Check that your AWS credentials allow it"
            if is_signed
            else "No AWS credentials were found. Set them"
        )
        return InputError(f"{url}: access is denied ({code}). {remedy}.")
    if status >= 500:
        return PipelineError(f"{url}: the server keeps failing ({code}). Try again later.")
    return InputError(f"{url}: {error}. Check the URL and your AWS credentials.")
