import pytest

from projmra.notebook.parameters import RULES


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("p", [7, 31], [5, 33, 8, 7.0, None]),
        ("n", [1000, 1_000_000], [999, 1_000_001]),
        ("sigma", [0.01, 2], [0.009, 2.1, "1", float("nan")]),
        ("bandwidth", [4, 50], [3, 51]),
        ("seed", [0], [-1, True]),
        ("columns", [None, "a,b", 3, ["a", 1]], [1.5, [None], True]),
    ],
)
def test_each_rule_ends_where_the_manual_says(name, good, bad):
    assert all(map(RULES[name].allows, good)) and not any(map(RULES[name].allows, bad))
