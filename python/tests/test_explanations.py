import pytest

import abduce

TREE = "0.1 :: a. 0.2 :: b. 0.5 :: c. 0.04 :: d. 0.03 :: e. top :- a ; b, c ; d ; e. ?- top."


def probabilities(result):
    return [explanation.probability for explanation in result.answers[0].explanations]


def test_explain_lists_all_and_counts_no_probability():
    (result,) = abduce.Program(TREE).explain(top="all")
    assert probabilities(result) == pytest.approx([0.1, 0.1, 0.04, 0.03])
    assert (result.complete, result.probability, result.count) == (True, None, None)


@pytest.mark.parametrize(
    ("options", "listed", "count"),
    [
        ({"top": 1}, [0.1], 4),
        ({"top": 1, "ties": True}, [0.1, 0.1], 4),
        ({"top": "all", "max_size": 1}, [0.1, 0.04, 0.03], 3),
        ({"top": "all", "min_probability": 0.035}, [0.1, 0.1, 0.04], 3),
    ],
)
def test_explanations_are_selected_and_counted(options, listed, count):
    program = abduce.Program(TREE)
    for (result,) in program.run(count=True, **options), program.explain(count=True, **options):
        assert (probabilities(result), result.count) == (pytest.approx(listed), count)


@pytest.mark.parametrize("options", [{"top": "some"}, {"max_size": -1}, {"min_probability": 2}])
def test_a_bad_selection_is_refused(options):
    with pytest.raises(ValueError, match=f"`{next(iter(options))}` must be"):
        abduce.Program(TREE).explain(**options)


@pytest.mark.parametrize("method", ["run", "explain", "open"])
def test_an_option_that_cannot_be_followed_is_warned_of_at_the_call(method):
    with pytest.warns(abduce.AbduceWarning, match="no explanation is asked for") as caught:
        getattr(abduce.Program(TREE), method)(best_first=True, top=0)
    assert [(found.filename, found.message.diagnostic.code) for found in caught] == [(__file__, "caveat")]


def test_the_tables_keep_their_columns():
    results = abduce.Program(TREE).run(count=True)
    assert {"complete", "count"}.isdisjoint(results.table("goals").to_pylist()[0])
