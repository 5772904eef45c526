from pathlib import Path

import pytest

from pipeline.base.errors import InputError
from pipeline.simulation.driver import run_all
from pipeline.simulation.jobs import make_job
from pipeline.simulation.registry import find_policy
from tests.simulation.policies.queue_twins import Lru
from tests.simulation.policies.twin import assert_same, awkward_traffic, run_kernel, run_twin, traffic

EXAMPLES = Path(__file__).parents[3] / "examples"

PLAIN_LRU = """
class Mine:
    def __init__(self):
        self.order = {}
    def insert(self, item, size):
        self.order[item] = size
    def on_hit(self, item):
        self.order[item] = self.order.pop(item)
    def remove(self, item):
        del self.order[item]
    def evict(self):
        victim = next(iter(self.order))
        self.remove(victim)
        return victim
"""

COMPILED = """
import numba, numpy as np
from numba.experimental import jitclass

@jitclass({"answer": numba.int64, "seen": numba.int64[:]})
class Mine:
    def __init__(self, answer=0, room=10):
        self.answer, self.seen = answer, np.zeros(room, np.int64)
    def insert(self, item, size):
        self.seen[item] = 1
    def on_hit(self, item):
        pass
    def remove(self, item):
        pass
    def evict(self):
        return self.answer
"""


def write(source):
    Path("Mine.py").write_text(source)
    return "Mine.py"


def test_a_plain_policy_gets_sizes_operations_admission_and_expiry(make_trace):
    trace = make_trace(**awkward_traffic())
    for settings in ("", ":ttl=100:admit=second-hit"):
        ours = run_kernel(trace, write(PLAIN_LRU) + settings, 500, in_bytes=True)
        assert_same(ours, run_kernel(trace, "lru" + settings, 500, in_bytes=True))


def test_the_plain_example_takes_its_parameter(make_trace):
    trace = make_trace(**traffic())
    policies = [f"{EXAMPLES}/my_policy.py:trial={trial}" for trial in (0.2, 1)]
    short, endless = (
        run.row["hits"] for run in run_all([make_job(trace, policy, 40) for policy in policies])
    )
    assert short > run_kernel(trace, "lru", 40).hit.sum() > endless


def test_the_compiled_example(make_trace):
    class Mru(Lru):
        def victim(self):
            return next(reversed(self.queues[0]))

    trace = make_trace(**awkward_traffic())
    ours = run_kernel(trace, f"{EXAMPLES}/my_compiled_policy.py", 500, in_bytes=True)
    assert_same(ours, run_twin(Mru(500), trace, in_bytes=True))


def test_the_constructor_gets_what_it_names(make_trace):
    signature = "(self, items, capacity, seed, share, count=1, fast=False, mode='a')"
    keeps = ":\n        self.given = items, capacity, seed, share, count, fast, mode"
    name = write(PLAIN_LRU.replace("__init__(self):", f"__init__{signature}{keeps}"))
    job = make_job(make_trace(item=[1, 2]), f"{name}:share=0.5:count=3:fast=yes:mode=B", 7, seed=9)
    assert job.policy.build(job.setup()).state.policy.given == (2, 7, 9, 0.5, 3, True, "B")


def test_an_edit_makes_a_new_run(make_trace):
    trace = make_trace(item=[1])
    before = make_job(trace, write(PLAIN_LRU), 1).run
    assert make_job(trace, write(PLAIN_LRU + "# edited"), 1).run != before


@pytest.mark.parametrize("target", ["offered_policy:Mine", "offered_policy"])
def test_an_entry_point(target, tmp_path, monkeypatch, make_trace):
    (tmp_path / "offered_policy.py").write_text(PLAIN_LRU)
    (package := tmp_path / "offered-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: offered\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[pipeline.policies]\nmine = {target}\nlost = nowhere:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    trace = make_trace(**traffic(requests=500))
    assert_same(run_kernel(trace, "mine", 20), run_kernel(trace, "lru", 20))
    with pytest.raises(InputError, match="Did you mean 'mine'"):
        find_policy("mien")
    with pytest.raises(InputError, match="does not load: ModuleNotFoundError"):
        find_policy("lost")


@pytest.mark.parametrize("answer", ["-1", "2", "3", "10**30", "None", "'a'", "0.0", "False"])
def test_a_wrong_victim_is_an_error(answer, make_trace):
    name = write(PLAIN_LRU.replace("return victim", f"return {answer}"))
    with pytest.raises(InputError, match="which is not in the cache"):
        run_kernel(make_trace(item=[0, 1, 2]), name, 2)


def test_a_compiled_policys_mistakes_are_errors(make_trace):
    trace, name = make_trace(item=[0, 1, 2]), write(COMPILED)
    for answer in (-1, 2, 3, 2**40):
        with pytest.raises(InputError, match=f"returned {answer}, which is not in the cache"):
            run_kernel(trace, f"{name}:answer={answer}", 2)
    with pytest.raises(InputError, match="IndexError"):
        run_kernel(trace, f"{name}:room=1", 2)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "has 0 classes with an `evict` method"),
        (PLAIN_LRU + "class Other(Mine): pass", "has 2 classes"),
        ("POLICY = 3", "must be a class"),
        (PLAIN_LRU.replace("def on_hit", "def hit"), "Add on_hit"),
        ("class Mine(:", r"does not load: SyntaxError.*line 1"),
        ("\n\nimport nowhere", "does not load: line 3: ModuleNotFoundError"),
        (PLAIN_LRU.replace("= {}", "= 1 / 0"), "does not start: line 4: ZeroDivisionError"),
        (PLAIN_LRU.replace("= size", "= sise"), "failed: line 6: NameError"),
        (PLAIN_LRU.replace("__init__(self)", "__init__(self, ttl=3)"), "every policy has the parameter ttl"),
        (PLAIN_LRU.replace("__init__(self)", "__init__(self, depth)"), "depth is missing"),
    ],
    ids=lambda value: value[:20] if "\n" not in value else "",
)
def test_a_broken_file_gets_one_message(source, message, make_trace):
    with pytest.raises(InputError, match=message):
        run_kernel(make_trace(item=[0, 1, 2]), write(source), 2)


def test_a_missing_file():
    with pytest.raises(InputError, match=r"absent\.py cannot be read"):
        find_policy("absent.py")
