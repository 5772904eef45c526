import pytest

import pipeline


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "site.parquet"
    return pipeline.generate("realistic", path, items=1500, requests=12_000, seed=3)
