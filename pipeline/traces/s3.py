"""s3:// URLs, through boto3, which finds the endpoint and the credentials in its usual places."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from pipeline.base.errors import InputError, PipelineError

_SCHEME = "s3://"


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(_SCHEME)


def objects(url: str) -> list[str]:
    """Every object under a prefix."""
    with _client(url) as (client, bucket, prefix):
        pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", []) if entry["Size"]]
    return [f"{_SCHEME}{bucket}/{key}" for key in keys]


@contextmanager
def stream(url: str) -> Iterator[BinaryIO]:
    with (
        _client(url) as (client, bucket, key),
        closing(client.get_object(Bucket=bucket, Key=key)["Body"]) as body,
    ):
        yield body


def download(url: str, path: Path) -> Path:
    with _client(url) as (client, bucket, key):
        client.download_file(bucket, key, str(path))
    return path


def upload(path: Path, url: str) -> None:
    with _client(url) as (client, bucket, key), path.open("rb") as file:
        client.upload_fileobj(file, bucket, key)


@contextmanager
def _client(url: str) -> Iterator[tuple[Any, str, str]]:
    try:
        import boto3
        from botocore import exceptions
    except ImportError as error:
        raise InputError(f"{url} needs boto3. Install it with `pip install boto3`.") from error
    bucket, _, key = url[len(_SCHEME) :].partition("/")
    try:
        yield boto3.Session().client("s3"), bucket, key
    except exceptions.ParamValidationError as error:
        raise InputError(f"{url} is not a whole URL. Write it like s3://bucket/name.") from error
    except (exceptions.ClientError, exceptions.NoCredentialsError) as error:
        raise InputError(f"{url}: {error}. Check the URL and your AWS credentials.") from error
    except exceptions.BotoCoreError as error:
        raise PipelineError(f"{url}: {error}. Check the connection and AWS_ENDPOINT_URL.") from error
