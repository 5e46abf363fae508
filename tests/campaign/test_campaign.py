"""Each kind of fault once on each server. benchmarks/faults.py runs many, and times them."""

import pytest

from support.campaign.faults import KINDS, campaign
from support.campaign.processes import SERVERS


@pytest.mark.timeout(600)
@pytest.mark.parametrize("server", SERVERS)
async def test_no_fault_causes_an_unsafe_write_and_control_resumes_after_each(server, tmp_path):
    outcome = await campaign(server, list(KINDS), seed=1, folder=tmp_path)

    assert outcome.verdict.violations == []
    assert {kind for kind, _ in outcome.recoveries} == KINDS.keys()
    seen = outcome.verdict.seen
    assert seen["moves"] > 100, "the plant was too quiet to show anything"
    assert seen["at the rate"] > 0
    assert "internal error" not in (tmp_path / "runtime.out").read_text()
