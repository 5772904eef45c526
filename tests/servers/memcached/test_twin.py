import numpy as np
import pytest

from pipeline import InputError, replay
from pipeline.servers.memcached.settings import MemcachedSettings
from tests.servers.key_value.random_steps import ITEMS, random_steps, served
from tests.servers.memcached.reference import PAGE, PlainMemcached


@pytest.mark.parametrize(("pages", "factor"), [(8, 2.0), (10, 1.25), (12, 1.5)])
def test_the_twin_agrees_with_the_plain_reference(pages, factor):
    settings, steps = MemcachedSettings(pages * PAGE, factor), random_steps(pages, 4000, 4000, seconds=250)
    # The values grow halfway, so that pages must move.
    steps["value_size"] += np.where(np.arange(len(steps)) < 1500, 50_000, 130_000)
    plain = PlainMemcached(settings, 6000)
    assert served(settings.twin(ITEMS, 0), steps) == [plain.serve(step) for step in steps]
    assert plain.moved_pages


def test_an_item_of_over_a_page_is_never_stored(make_trace):
    trace = make_trace(item=[1, 1, 2, 2], size=[PAGE, PAGE, 600_000, 600_000])
    [row] = replay(trace, policy="memcached", capacity="8MiB").rows
    assert (row["hits"], row["peak_occupancy"]) == (1, PAGE)


def test_a_size_that_memcached_refuses_is_refused(make_trace):
    with pytest.raises(InputError, match="-m 2"):
        replay(make_trace(item=[1], size=[9]), policy="memcached", capacity="1MB")
