from pathlib import Path

import pytest

from pipeline.base.errors import InputError
from pipeline.simulation.policy import Policy
from pipeline.simulation.registry import ALIASES, POLICIES, canonical_name, find_policy

MANUAL = Path(__file__).parents[2] / "docs" / "policies.md"


@pytest.mark.parametrize("name", POLICIES)
def test_every_entry_loads_and_is_in_the_manual(name):
    assert isinstance(find_policy(name), Policy)
    assert canonical_name(name) == name
    manual = MANUAL.read_text()
    assert f"`{name}`" in manual
    if ".policies." in POLICIES[name]:
        assert [
            parameter for parameter in find_policy(name).parameters if f"{parameter}=" not in manual
        ] == []


def test_other_spellings():
    spellings = {"s3fifo": "s3-fifo", "W_TinyLFU": "w-tinylfu", "TwoQ": "2q", "LFUDA": "lfu-aging", **ALIASES}
    for spelling, name in spellings.items():
        assert find_policy(spelling) is find_policy(name)


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'sieve'"):
        find_policy("seive")
