import pytest

from pipeline.base.exhibits import Series
from pipeline.reporting.palette import page_colours, slots_for
from pipeline.reporting.run_charts import memory_chart


def rows(points, **more):
    return [{"capacity": capacity, "hit_ratio": ratio, **more} for capacity, ratio in points]


@pytest.mark.parametrize(
    ("middle", "unit", "label"),
    [(0.5, "items", "bound"), (0.6, "items", "reads the future"), (0.5, "bytes", "reads the future")],
)
def test_a_line_is_called_a_bound_only_if_it_is_one_and_nothing_is_drawn_above_it(middle, unit, label):
    lines = {"lru": rows([(1, 0.1), (10, middle)]), "belady": rows([(1, 0.2), (100, 0.9)], is_bound=True)}
    assert memory_chart(lines, "capacity", unit).series[1].label == f"belady ({label})"


def test_a_policy_keeps_its_colour_from_chart_to_chart():
    page = page_colours()
    first, second = (
        slots_for([Series(name, [], [], colour=name) for name in names], page)
        for names in (["arc", "sieve", "lru"], ["2q", "lru", "sieve"])
    )
    assert (first["sieve"], first["lru"]) == (second["sieve"], second["lru"])
    assert len({*first.values(), *second.values()}) == 4
