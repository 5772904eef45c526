import pytest

from pipeline import InputError
from pipeline.base.units import format_amount, format_duration, parse_capacity, parse_duration, split_list


@pytest.mark.parametrize(
    ("text", "in_bytes", "amount", "unit"),
    [
        ("1000", False, 1000, "items"),
        (1.5, False, 1.5, "items"),
        ("10k", False, 10_000, "items"),
        ("10%", False, 29, "items"),
        ("0.001%", False, 1, "items"),
        ("10%", True, 500, "bytes"),
        ("64MB", False, 64_000_000, "bytes"),
        ("64 mib", False, 64 * 2**20, "bytes"),
        ("1.1GB", False, 1_100_000_000, "bytes"),
    ],
)
def test_capacities(text, in_bytes, amount, unit):
    capacity = parse_capacity(text, in_bytes)
    assert (capacity.resolve(290, 5000, "t"), capacity.unit) == (amount, unit)


@pytest.mark.parametrize("text", ["-1", "0", "-5%", "nan", "inf", "1e99", "64M", "", "ten"])
def test_bad_capacities_are_refused(text):
    with pytest.raises(InputError, match="capacity"):
        parse_capacity(text)


def test_bytes_need_sizes():
    with pytest.raises(InputError, match="no sizes"):
        parse_capacity("1MB").resolve(10, None, "t")


def test_durations():
    assert [parse_duration(text) for text in ("90", "250ms", "5m", "1H", "2d")] == [
        90,
        0.25,
        300,
        3600,
        172_800,
    ]
    with pytest.raises(InputError, match="max_age '-1' is negative"):
        parse_duration("-1", "max_age")


def test_formats():
    assert [format_amount(n, "bytes") for n in (0, 999, 999_999, 64e6)] == ["0 B", "999 B", "1 MB", "64 MB"]
    assert [format_amount(n, "items") for n in (1, 2.345, 12_345)] == ["1 item", "2.35 items", "12,345 items"]
    assert [format_duration(n) for n in (0.25, 90, 300)] == ["250 ms", "90 s", "5 min"]
    assert format_duration(300, timed=False) == "300 requests"


def test_lists():
    assert split_list(["a, b", 3]) == ["a", "b", "3"]
    assert split_list(None) == []
