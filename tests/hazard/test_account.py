import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.hazard.account import BALANCE, INCOME, UNSTORED, advance, book, new_account, payment_for

STEPS = st.tuples(
    st.sampled_from([0, 0.001, 0.3, 7, 500]),
    st.integers(0, 9),
    st.integers(0, 6),
    st.sampled_from([0.002, 0.5, 20, 100]),
)


@given(st.lists(STEPS, min_size=20, max_size=80), st.sampled_from([-1, 10, 600]))
def test_greedy_timers_never_overdraw_and_every_second_is_accounted_for(steps, reopens):
    capacity, now = 5.0, 0.0
    account, running, held = new_account(capacity, 100.0, reopens), {}, []
    advance(account, now)
    for pause, item, size, lifetime in steps:
        now += pause
        advance(account, now)
        if item in running:
            payment, timer = running.pop(item)
            book(account, payment, -timer["size"], timer["end"])
            timer["end"] = min(timer["end"], now)
        if (payment := payment_for(account, size, lifetime)) != UNSTORED:
            book(account, payment, size, now + lifetime)
            held.append({"size": size, "start": now, "end": now + lifetime})
            running[item] = payment, held[-1]

    def unspent(opened, until):
        used = sum(t["size"] * max(min(t["end"], until) - max(t["start"], opened), 0) for t in held)
        return INCOME * capacity * (until - opened) - used

    for opened in (0, max(reopens, 0)):
        assert all(unspent(opened, t["end"]) >= -1e-6 for t in held if t["end"] > opened)
    advance(account, now + 1000)
    assert account[BALANCE] == pytest.approx(unspent(max(reopens, 0), now + 1000))
