"""S3 is moto or a mock here, on loopback, and boto3 is told that there is no other place to look."""

import gzip
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pipeline import InputError, ingest
from pipeline.traces.sources import open_trace
from tests.traces.logs import SAMPLES, save

boto3 = pytest.importorskip("boto3")
BODY = ("time,key\n" + "".join(f"{n},k{n}\n" for n in range(20_000))).encode()


@pytest.fixture
def point_at(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)

    def point(port):
        environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": str(tmp_path / "absent"),
            "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
            "BOTO_CONFIG": str(tmp_path / "absent"),
            "no_proxy": "127.0.0.1",
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, value)

    return point


@pytest.fixture
def bucket(point_at):
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    point_at(server.get_host_and_port()[1])
    client = boto3.Session().client("s3")
    client.create_bucket(Bucket="logs")
    yield client
    server.stop()


@pytest.fixture
def mishaps(point_at, monkeypatch):
    """A list of what happens to the next requests: an HTTP status, "hang up" or "break off"."""
    coming = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            mishap = coming.pop(0) if coming else None
            if mishap == "hang up":
                return
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            body = b"" if isinstance(mishap, int) else BODY[start:]
            self.send_response(mishap if isinstance(mishap, int) else 206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Content-Range", f"bytes {start}-{len(BODY) - 1}/{len(BODY)}")
            self.end_headers()
            self.wfile.write(body[: len(body) // 2 if mishap == "break off" else None])

        def log_message(self, *arguments):
            pass

    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda seconds: None)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        point_at(server.server_port)
        yield coming
        server.shutdown()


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


def test_a_missing_bucket(bucket, cli):
    for url in ("s3://absent/a.log", "s3://absent/day/", "s3://absent/t.parquet"):
        assert f"{url}: there is no such bucket" in cli.error("describe", url)
    assert "no such bucket" in cli.error("ingest", save(SAMPLES["csv"]), "-o", "s3://absent/t.parquet")


def test_a_public_prefix_with_markers_is_read_without_credentials(bucket, monkeypatch):
    bucket.create_bucket(Bucket="open", ACL="public-read")
    for key, body in {"_SUCCESS": "done", "_temporary/0": "x", ".a.crc": "y", "a": SAMPLES["csv"]}.items():
        bucket.put_object(Bucket="open", Key=f"day/{key}", Body=body.encode(), ACL="public-read")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert ingest("s3://open/day/").fingerprint == ingest(save(SAMPLES["csv"])).fingerprint


@pytest.mark.parametrize(
    "coming", [[503, "hang up"], ["break off"], ["break off", 500, "break off"]], ids=str
)
def test_passing_faults_are_retried(mishaps, coming):
    mishaps += coming
    assert ingest("s3://logs/a.csv").fingerprint == ingest(save(BODY)).fingerprint
    assert not mishaps


@pytest.mark.parametrize(
    ("mishap", "exit_code", "cause"),
    [
        (403, 2, "access is denied"),
        (503, 1, "keeps failing"),
        ("hang up", 1, "connection"),
        ("break off", 1, "connection"),
    ],
)
def test_a_lasting_fault_is_one_clear_error(cli, mishaps, mishap, exit_code, cause):
    mishaps += [mishap] * 100
    message = cli("ingest", "s3://logs/a.csv", exit_code=exit_code).stderr
    assert message.count("Error: s3://logs/a.csv") == 1
    assert cause in message
    assert (len(mishaps) == 99) == (mishap == 403)
