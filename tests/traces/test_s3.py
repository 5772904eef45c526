import gzip

import pytest

from pipeline import InputError, ingest
from pipeline.traces.sources import open_trace
from tests.traces.logs import SAMPLES, save


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """A client of a moto server on loopback, which boto3 is told is the only place to look."""
    boto3, moto = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    environment = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ENDPOINT_URL_S3": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
        "no_proxy": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    client = boto3.Session().client("s3")
    client.create_bucket(Bucket="logs")
    yield client
    server.stop()


def test_logs_and_traces_on_s3(bucket):
    local = ingest(save(SAMPLES["csv"]))
    bucket.put_object(Bucket="logs", Key="day/a.csv.gz", Body=gzip.compress(SAMPLES["csv"].encode()))
    assert open_trace("s3://logs/day/a.csv.gz").fingerprint == local.fingerprint
    ingest("s3://logs/day/", "s3://logs/site.parquet")
    stored = open_trace("s3://logs/site.parquet")
    assert (stored.name, stored.fingerprint) == ("site", local.fingerprint)
    for url in ("s3://logs/absent.log", "s3://logs/absent.parquet", "s3://logs/absent/", "s3://logs"):
        with pytest.raises(InputError, match=url):
            open_trace(url)
