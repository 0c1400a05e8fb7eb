import math

import pandas as pd
import pytest

import abduce

CAR = """
:- abducible fault/1.
sign(stalls) :- fault(battery) ; fault(fuel).
sign(dim) :- fault(battery).
0.9 :: fault(battery) -> false.
0.8 :: fault(fuel) -> false.
?- sign(stalls).
"""
REVIEW = ":- input late(order). prompt @ t(0.5) :: late(_Order) -> false. ?- true."


def test_hypotheses_are_ranked():
    (result,) = abduce.Program(CAR).run(hypotheses=True)
    assert [(str(found.atom), found.possible, found.needed) for found in result.hypotheses] == [
        ("fault(fuel)", pytest.approx(0.2 / 0.28), pytest.approx(0.18 / 0.28)),
        ("fault(battery)", pytest.approx(0.1 / 0.28), pytest.approx(0.08 / 0.28)),
    ]


def test_best_states_have_terms():
    (found,) = abduce.Program(CAR).best(top=1)
    (state,) = found.best
    assert state.true == (abduce.Compound("fault", ("fuel",)),)
    assert (state.probability, state.posterior) == pytest.approx((0.2, 0.2 / 0.28))


def test_a_copy_of_a_fair_coin_tells_one_bit():
    program = abduce.Program("0.5 :: heads. see(copy) :- heads. 0.3 :: see(other). ?- heads.")
    found = program.suggest(observe="see(_)", query="heads")
    assert [(str(each.observe), round(each.bits, 9)) for each in found] == [("see(copy)", 1), ("see(other)", 0)]


def test_results_are_sorted():
    program = abduce.Program("0.1 :: a. 0.9 :: b. ?- a. ?- b.")
    assert [result.goal for result in program.run(sort="probability")] == ["b", "a"]


@pytest.mark.parametrize(
    "labels",
    [{1: True, 2: True, 3: True, 4: False}, pd.DataFrame({"order": [1, 2, 3, 4], "holds": [True, True, True, False]})],
)
def test_labels_come_from_a_dict_or_a_frame(labels):
    learnt = abduce.Program(REVIEW).learn({"late": {"order": [1, 2, 3, 4]}}, by="order", labels=labels)
    assert learnt.parameters[0].probability == pytest.approx(0.25)
    assert learnt.log_likelihood == pytest.approx(3 * math.log(0.75) + math.log(0.25))
    assert abduce.Program(learnt.program).run({"late": [1]})[0].probability == pytest.approx(0.75)


def test_examples_come_from_a_file(tmp_path):
    (tmp_path / "days.pl").write_text("evidence(rain).\n---\nevidence(rain, false).\n---\nevidence(rain).\n")
    learnt = abduce.Program("t(0.5) :: rain. ?- rain.").learn(examples=tmp_path / "days.pl")
    assert learnt.parameters[0].probability == pytest.approx(2 / 3)
