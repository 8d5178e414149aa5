import numpy as np
import pandas as pd
import pytest

from replication import figures
from replication.figures import Series, Tolerance
from replication.papers import all_papers, read_rows
from replication.runner import record
from replication.site.tables import Table
from replication.text import bounded


@pytest.fixture
def departures(tmp_path):
    def compare(old, new):
        record.write({"exhibit": old}, tmp_path / "numbers.csv")
        return record.departures({"exhibit": new}, tmp_path / "numbers.csv")

    return compare


def drawn(draw, value):
    figure, (axes,) = figures.canvas()
    draw(axes, value)
    return figures.series(figure)


@pytest.mark.parametrize(
    "draw",
    [
        lambda axes, v: axes.plot([0, 1, 2], [0, v, 5]),
        lambda axes, v: axes.plot([0, v, 2], [0, 1, 5]),
        lambda axes, v: axes.plot(np.where(np.arange(100) == 37, 9 * v, 1)),
        lambda axes, v: axes.semilogy([0, 1], [1, 1e-20 * v]),
        lambda axes, v: axes.scatter([0, v], [1, 1]),
        lambda axes, v: axes.bar([0, 1], [v, 2]),
        lambda axes, v: axes.errorbar([0], [1], [v]),
        lambda axes, v: axes.fill_between([0, 1], [0, 0], [v, 2]),
        lambda axes, v: axes.contourf([[0, v], [2, 3]], levels=[0, 0.5, 3]),
        lambda axes, v: figures.contour(axes, [0, 1], [0, 1], [[0, v], [2, 3]], levels=[0.5]),
        lambda axes, v: axes.pcolormesh([[0, v], [2, 3]]),
        lambda axes, v: axes.imshow([[0, v], [2, 3]]),
    ],
)
def test_the_record_follows_what_is_drawn_and_not_rounding_noise(draw, departures):
    assert not departures(drawn(draw, 1), drawn(draw, 1 + 1e-9))
    assert departures(drawn(draw, 1), drawn(draw, 1.01))


def test_a_failure_names_the_exhibit_the_series_and_both_values(departures):
    old, new = (drawn(lambda axes, v: axes.plot([1, v], label="SA"), v) for v in (2, 2.1))
    (fault,) = departures(old, new)
    assert fault.startswith("exhibit, series 'panel 1: SA: y'")
    assert "value 2 is recorded as 2, and is now 2.1" in fault


def test_a_range_replaces_the_tight_tolerance_only_where_it_is_given(departures):
    old = {"s": Series(np.array([1.0, 5.0]), Tolerance(low=[np.nan, 2], high=[np.nan, 9]))}
    trials = {(1, 8.9): False, (1, 9.1): True, (1.001, 5): True, (1, np.nan): True, (1,): True}
    assert {k: bool(departures(old, {"s": Series(np.array(k))})) for k in trials} == trials


def test_noise_below_a_tables_floor_is_not_a_departure_and_words_are(departures):
    def table(noise, word):
        frame = pd.DataFrame({"gap": [noise, 1.0], "verdict": ["", word]})
        return Table("t", "", frame, {"gap": bounded(".1e", floor=1e-12)}).series()

    assert not departures(table(3e-16, "differs"), table(-1e-15, "differs"))
    assert departures(table(3e-16, "differs"), table(2e-12, "differs"))
    assert (
        "'differs', and is now 'refuted'" in departures(table(0, "differs"), table(0, "refuted"))[0]
    )


def test_a_quantile_of_fresh_reruns_nearly_always_falls_in_the_range(rng):
    """Two samples' ranks differ by √2 standard deviations, so three of them hold 96.6%."""
    pairs = rng.standard_cauchy((2000, 2, 199))
    ranges = np.array([figures.quantile_range(old, 0.5) for old in pairs[:, 0]])
    new = np.median(pairs[:, 1], axis=1)
    inside = np.mean((ranges[:, 0] <= new) & (new <= ranges[:, 1]))
    assert inside == pytest.approx(0.966, abs=4 * (0.966 * 0.034 / 2000) ** 0.5)


@pytest.mark.parametrize("paper", all_papers(), ids=lambda paper: paper.name)
def test_each_committed_series_is_missed_if_dropped_and_if_moved(paper):
    """Exact or seeded values are moved by 0.1%. Only a chaotic search may have more room."""
    lines, exhibits = read_rows(paper.numbers), {}
    for line in lines:
        numbers = Series(np.array(line["values"].split(), float)) if line["relative"] else None
        words = Series(words=tuple(line["values"].split(" | ")))
        exhibits.setdefault(line["exhibit"], {})[line["series"]] = numbers or words
    assert not record.departures(exhibits, paper.numbers)
    assert len(record.departures({}, paper.numbers)) == len(lines)

    def unmoved(kind, factor):
        scaled = {
            exhibit: {name: s._replace(values=s.values * factor) for name, s in inside.items()}
            for exhibit, inside in exhibits.items()
        }
        faults = "\n".join(record.departures(scaled, paper.numbers))
        return [
            line
            for line in lines
            if line["exhibit"].startswith(kind)
            and np.nan_to_num(exhibits[line["exhibit"]][line["series"]].values).any()
            and f"{line['exhibit']}, series {line['series']!r}" not in faults
        ]

    for line in unmoved("tables", 1.001) + unmoved("figures", 1.05):
        assert paper.name.startswith("kim_henderson")
        assert line["low"] or float(line["absolute"]) > 1e-3
