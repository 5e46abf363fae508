"""The soak's verdict. benchmarks/soak.py runs the soak itself."""

from dataclasses import replace

import pytest

from support.campaign.soak import Stock, growth

WARM = Stock(scans=10, reconnects=1, memory=1000, tasks=7, sockets=4, files=9, sessions=1)


def test_memory_may_grow_by_less_than_five_percent():
    assert growth(WARM, replace(WARM, scans=100, reconnects=10, memory=1049)) == []
    assert growth(WARM, replace(WARM, memory=1050)) == ["memory grew by 5.0%"]


@pytest.mark.parametrize("name", ["tasks", "sockets", "files", "sessions"])
def test_one_more_of_anything_else_is_a_leak(name):
    [leak] = growth(WARM, replace(WARM, **{name: getattr(WARM, name) + 1}))
    assert leak.startswith(f"{name} grew")
