import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import popbatch as pb


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def rows():
    return pb.sweep("load-balancing", n="1e2..1e5", params={"discrepancy": [10, 1000]}, trials=10, seed=1)


def points(ax):
    """x, y and the ends of the interval, for all curves that have intervals."""
    found = []
    for line, _, [bars] in (container.lines for container in ax.containers):
        found += [[*point, *bar[:, 1]] for point, bar in zip(line.get_xydata(), bars.get_segments(), strict=True)]
    return np.array(found)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def numbers_of_report(trials, folder, **options):
    pb.report(trials, folder, name="same", **options)
    return pd.read_csv(folder / "same.points.csv")[["x", "estimate", "low", "high"]].to_numpy()


def test_a_sweep_has_the_numbers_of_the_report_in_the_style_of_the_user(rows, tmp_path):
    with pyplot.rc_context({"axes.prop_cycle": pyplot.cycler(color=["red", "navy"])}):
        ax = pb.plot(rows, where={"n": "1e3.."}, curve="$n^0.5$: n^0.25")
    expected = numbers_of_report(rows, tmp_path, y="parallel_time", where={"n": "1e3.."})
    assert expected.shape == (6, 4)
    np.testing.assert_allclose(points(ax), expected, rtol=1e-6)
    assert [container.lines[0].get_color() for container in ax.containers] == ["red", "navy"]
    assert legend(ax) == ["discrepancy = 10", "discrepancy = 1000", r"\$n$^{0.5}$\$"]
    assert (ax.get_xscale(), ax.get_title()) == ("log", "")
    ax.figure.savefig(tmp_path / "figure.pdf")
    assert pb.plot(rows, where={"n": 100}, title=True).get_xlabel() == "discrepancy"


def test_a_verdict_shows_its_ratios(rows):
    _, given = pyplot.subplots()
    assert pb.plot(rows, ax=given, bound=True) is given
    ratios, verdicts = points(given)[:, 1].reshape(2, 4), pb.verdicts(rows)
    np.testing.assert_allclose([ratios.min(1), ratios.max(1)], [verdicts.ratio_min, verdicts.ratio_max])
    one = pb.plot(rows, bound="ln(n)", where={"discrepancy": 10})
    assert legend(one) == ["f = n ln n", "f / ln n in its place", "f · ln n in its place"]


def test_rare_events_are_drawn_from_their_frame_as_from_their_file(tmp_path):
    estimates = pb.rare("approximate-majority", n=[20, 30, 40], bias="n/2", seed=1, out=tmp_path / "rare.csv")
    expected = estimates[["n", "probability", "low", "high"]].to_numpy()
    for source in estimates, tmp_path / "rare.csv":
        np.testing.assert_allclose(points(pb.plot(source)), expected)
    np.testing.assert_allclose(points(pb.plot(estimates[estimates.n > 20].reset_index())), expected[1:])
    np.testing.assert_allclose(numbers_of_report(estimates, tmp_path, y="probability"), expected, rtol=1e-6)
    pd.concat([estimates[:1], estimates[1:]]).to_csv(tmp_path / "estimates.csv")
    np.testing.assert_allclose(points(pb.plot(pd.read_csv(tmp_path / "estimates.csv"))), expected)


def test_a_trace_has_a_line_for_each_state_or_range_of_states():
    counts = pb.trace("approximate-majority", n=1000, seed=1)
    ax = pb.plot(counts)
    assert legend(ax) == ["A", "B", "U"]
    np.testing.assert_array_equal(ax.lines[2].get_xydata(), counts["U"].reset_index())
    ranges = pb.plot(pb.trace("load-balancing", n=1000, by="load", seed=1), log="y")
    assert (len(ranges.lines) <= 16, ranges.get_yscale()) == (True, "log")
    assert set(np.nansum([line.get_ydata() for line in ranges.lines], axis=0)) == {1000}
    [decaying] = pb.species("X")
    assert pb.plot(pb.trace([decaying >> pb.nothing], {"X": 9}, seed=1)).get_ylabel() == "number of molecules"


def test_what_cannot_be_drawn_is_refused_without_a_figure(rows):
    for source, options, cause in [
        (pb.verdicts(rows), {}, "give the rows of the sweep"),
        (rows, {"bound": True, "x": "ln(n)"}, "against n"),
        (rows, {"bound": True, "where": {"n": 100}}, "two sizes"),
        (pb.trace("epidemic", n=10, seed=1), {"y": "seconds"}, "not to a trace"),
        (pb.Simulation("epidemic", n=10).history, {}, "with `every`"),
    ]:
        with pytest.raises(ValueError, match=cause):
            pb.plot(source, **options)
    assert not pyplot.get_fignums()
