"""`pb.rare` on protocols in Python, against the closed form of a gambler's ruin."""

import pytest

import popbatch as pb

N = 8
TRUTH = 8 / (9**N - 1)


def gamble(a, b):
    return {("A", "A"): 0.1, ("B", "B"): 0.9} if (a, b) == ("A", "B") else None


def protocol(**more):
    return pb.Protocol(gamble, init=lambda n: {"A": 1, "B": n - 1}, goal=pb.at_most(0, "A"), **more)


def leading(counts):
    return counts["A"]


@pytest.mark.parametrize(
    "ask",
    [
        lambda: pb.rare(protocol(score=leading), n=N, seed=1),
        lambda: pb.rare(protocol(), n=N, score=leading, seed=1),
        lambda: pb.rare(protocol(), n=N, score="count(A)", seed=1),
        lambda: pb.rare(protocol(), n=N, event=pb.at_least(N, "A"), seed=1),
    ],
)
def test_each_kind_of_score_finds_the_truth(ask):
    """A factor of 1.7 is over four standard errors, so each case fails by chance with less than 10^-4."""
    found = ask().iloc[0]
    assert found.reliable
    assert found.low < found.probability < found.high
    assert 1 / 1.7 < found.probability / TRUTH < 1.7


def test_a_grid_resumes_and_is_reported(tmp_path):
    out = tmp_path / "rare.csv"
    first = pb.rare(protocol(score=leading), n=[3, 4, 5], seed=1, out=out, threads=1)
    stored = out.read_text()
    again = pb.rare(protocol(score=leading), n=[3, 4, 5], out=out, threads=3)
    assert list(first.n) == [3, 4, 5]
    assert first.equals(again)
    assert out.read_text() == stored
    assert "the probability of" in pb.report(out, out=tmp_path / "page").read_text()


def test_an_error_in_a_score_comes_out_as_itself():
    with pytest.raises(KeyError):
        pb.rare(protocol(score=lambda counts: dict(counts)["C"]), n=N, seed=1)


def test_bad_requests_are_refused():
    with pytest.raises(TypeError, match="as a formula"):
        pb.rare("approximate-majority", n=20, score=leading)
    with pytest.raises(ValueError, match="has no fallback"):
        pb.rare(protocol(), n=N, event="fallback")
    with pytest.raises(ValueError, match="draws a start"):
        pb.rare(pb.Protocol(gamble, init=lambda n, rng: {"A": 1, "B": n - 1}, correct="B"), n=N)
