"""Chains in vendors' layouts, from the file to the price."""

import json
from pathlib import Path

import pytest

VENDORS = Path(__file__).parents[1] / "files" / "vendors"
EXPECTED = json.loads((VENDORS / "chains.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_vendors_chain_gives_its_forward_and_its_price(run, name):
    right = EXPECTED[name]
    claim = [
        word for key in ("payoff", "spot", "strike", "days") for word in (f"--{key}", right[key])
    ]
    result = run(
        "price", "--quotes", VENDORS / name, *claim, *right["options"], "--paths", 5000, "--json"
    )
    assert result.code == 0, result.err
    found = json.loads(result.out)
    assert found["price"] == pytest.approx(right["price"], rel=0.02)
    if "expiry" in right:
        forwards = {each["date"]: each["forward"] for each in found["expiries"]}
        assert forwards[right["expiry"]] == pytest.approx(right["forward"], rel=1e-4)
