from feasframe_example import Cautious

from feasframe.testing import check_stage


def test_cautious_keeps_the_contract_of_a_direction():
    check_stage(Cautious)
