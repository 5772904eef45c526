"""A host without a dot is still a host, in a web log alone."""

import pytest

from pipeline import ingest
from pipeline.rules.classes import UrlClass, classify
from pipeline.rules.curves import TrainingPart
from pipeline.rules.patterns import Pattern, first_matches, keys_to_match, split_keys
from tests.traces.logs import save

PATTERNS = [Pattern("prefix", "/img/"), Pattern("prefix", "web/"), Pattern("default")]


@pytest.mark.parametrize("host", ["web", "localhost", "web:8080", "[::1]:8080", "a.example"])
def test_rules_and_classes_see_the_path_behind_any_host(host):
    trace = ingest(save(f"time,vhost,url,status\n1,{host},/img/a,200\n2,{host},/b,200\n"))
    assert first_matches(PATTERNS, keys_to_match(trace)).tolist() == [0, 2]
    assert classify([UrlClass(prefix="/img/"), UrlClass()], trace.keys()).tolist() == [0, 1]
    assert set(split_keys(TrainingPart(trace, 2, False).keys)["path"]) == {"/img/a", "/b"}


def test_another_caches_key_has_no_host():
    trace = ingest(save("time,key\n1,web/img/a\n2,b\n"))
    assert first_matches(PATTERNS, keys_to_match(trace)).tolist() == [1, 2]
