import pytest

from testbed.research.benchmarks.gain.members import most_central, shares_of_their_limit
from tests.support import small


def test_the_most_central_ases_are_those_between_the_others():
    assert most_central(small(["A-B", "B-C", "C-D", "C-E"], ["A>B 1"]).network, 0.4) == [2, 1]


@pytest.mark.parametrize(("member", "limit"), [(0, 10 + 5), (1, 10)])
def test_the_members_limit_counts_the_room_that_outsiders_have_on_their_own_routes(member, limit):
    """A's own link has 10, and the way by B another 5. Only A can choose that way."""
    dvr, local, _ = shares_of_their_limit(small(["A-Z 10", "A-B 5", "B-Z 20"], ["A>Z 1"]), [member])
    assert [dvr, local] == pytest.approx([10 / limit, 1], rel=0.01)
