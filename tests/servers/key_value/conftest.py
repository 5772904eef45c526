import pytest

from pipeline import ingest
from tests.servers.key_value.applications import WORKLOADS, monitor_log, requests


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """100 seconds of the shop, captured from an empty Redis with no limit."""
    folder = tmp_path_factory.mktemp("shop")
    log = monitor_log(requests(WORKLOADS["shop"], 20_000, rate=200), folder / "shop.log")
    return ingest(log, folder / "shop.parquet")
