"""Columns of one table stay in their rows, whatever was done to it, at every entry point."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import riskorder as ro
from riskorder.copulas import Gaussian, StudentT

P = ro.Portfolio
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FRAME = pd.DataFrame(
    {
        "id": [3, 0, 1, 2, 4],
        "name": list("cabde"),
        "amount": [1.0, 10, 100, 30, 3],
        "chance": [0.1, 0.2, 0.05, 0.15, 0.3],
        "loading": [0, 0.9, 0.8, 0.3, 0.5],
        "group": ["x", "y", "x", None, "y"],
    }
)
CHANGES = {
    "as it is": lambda frame: frame,
    "sorted": lambda frame: frame.sort_values("amount", ascending=False),
    "filtered": lambda frame: frame[frame["amount"] != 10],
    "concatenated": lambda frame: pd.concat([frame[:2], frame[2:].reset_index(drop=True)]),
    "indexed by name": lambda frame: frame.set_index("name", drop=False).sort_values("chance"),
    "indexed by id": lambda frame: frame.set_index("id", drop=False).sort_values("chance"),
}


def book(table, names, **more):
    return P.from_policies(table["amount"], table["chance"], names and table[names], **more)


def risks(table):
    own = list(map(ro.DiscreteRisk.two_point, np.array(table["amount"]), np.array(table["chance"])))
    return pd.Series(own, table.index) if isinstance(table, pd.DataFrame) else own


ENTRIES = {
    "groups": lambda t, n: book(t, n, groups=t["group"]).total(),
    "labels": lambda t, n: book(t, n).with_dependence(Gaussian(0.5), labels=t["group"]).total(),
    "loadings": lambda t, n: (
        book(t, n).with_dependence(Gaussian.from_loadings(t["loading"])).total()
    ),
    "t loadings": lambda t, n: (
        book(t, n).with_dependence(StudentT.from_loadings(t["loading"], 4)).total()
    ),
    "a Series of risks": lambda t, n: (
        P(risks(t)).with_dependence(Gaussian.from_loadings(t["loading"])).total()
    ),
    "a point": lambda t, n: ro.DiscreteRisk.two_point(
        1, book(t, n).frechet_class().cdf_bounds(t["loading"] * 20)[0]
    ),
    "mixture": lambda t, n: ro.Mixture(risks(t), t["chance"] / np.sum(t["chance"])),
    "weights": lambda t, n: ro.DiscreteRisk.from_sample(t["amount"], t["chance"]),
    "events": lambda t, n: ro.Risk.from_events(t["chance"], t["amount"]),
}


@pytest.mark.parametrize("names", [None, "name", "id"])
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("entry", ENTRIES)
def test_columns_stay_in_their_rows(entry, change, names):
    frame, x = CHANGES[change](FRAME), [0, 5, 35, 105]
    plain = {name: column.to_numpy() for name, column in frame.items()}
    assert ENTRIES[entry](frame, names).sf(x) == pytest.approx(ENTRIES[entry](plain, None).sf(x))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("entry", ENTRIES)
def test_tables_that_went_through_parquet(entry, change, tmp_path):
    frame, x, path = CHANGES[change](FRAME), [0, 5, 35, 105], tmp_path / "book.parquet"
    frame.rename_axis(None).to_parquet(path)
    right = ENTRIES[entry](frame, "name").sf(x)
    for table in (pd.read_parquet(path), pl.read_parquet(path)):
        if entry in ("a point", "mixture") and isinstance(table, pl.DataFrame):
            table = {name: table[name].to_numpy() for name in table.columns}
        assert ENTRIES[entry](table, "name").sf(x) == pytest.approx(right)


@pytest.mark.parametrize("names", ["name", "id"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_matrix_follows_its_labels(change, names):
    frame = CHANGES[change](FRAME)
    loadings, labels = frame["loading"].to_numpy(), frame[names].tolist()
    matrix = np.where(np.eye(len(frame)), 1, np.outer(loadings, loadings))
    shuffled = pd.DataFrame(matrix, labels, labels).iloc[::-1, np.roll(range(len(frame)), 1)]
    own = book(frame, names)
    assert own.with_dependence(Gaussian(shuffled)) == own.with_dependence(Gaussian(matrix))


def test_loadings_of_a_sorted_frame():
    frame = pd.DataFrame({"amount": [1, 10, 100], "chance": 0.1, "loading": [0, 0.9, 0.9]})
    total = ENTRIES["loadings"](frame.sort_values("amount", ascending=False), None)
    assert total.sf(105) == pytest.approx(0.0573228, abs=1e-7)


def test_columns_of_another_order_go_by_name_or_warn():
    by_name = FRAME.set_index("name")
    right = ENTRIES["loadings"](FRAME, None).sf(35)
    for column in (lambda own: by_name[own].sort_values(), lambda own: dict(by_name[own][::-1])):
        named = P.from_policies(column("amount"), column("chance"), FRAME["name"].tolist())
        total = named.with_dependence(Gaussian.from_loadings(column("loading"))).total()
        assert total.sf(35) == pytest.approx(right)
    for first, second in ((FRAME, FRAME[::-1]), (FRAME[::-1], FRAME)):
        with pytest.warns(UserWarning, match="another order"):
            book(first, None).with_dependence(Gaussian.from_loadings(second["loading"]))


@pytest.mark.parametrize("names", [None, ["fire", "wind"]])
def test_keys_must_be_the_names(names):
    own, strays = P.from_policies([1, 2], [0.1, 0.2], names), {"Fire": 0.5, "Wind": 0.5}
    for call in (
        lambda: own.with_dependence(Gaussian.from_loadings(strays)),
        lambda: own.with_dependence(ro.Comonotonic(), labels=strays),
        lambda: own.frechet_class().cdf_bounds(strays),
        lambda: P.from_policies([1, 2], strays, names or [0, 1]),
    ):
        with pytest.raises(ro.InvalidInputError, match="keys"):
            call()


def test_a_series_of_risks_keeps_its_names():
    assert P(risks(FRAME.set_index("name"))).names == tuple("cabde")


@pytest.mark.parametrize("change", ["sorted", "filtered", "concatenated"])
def test_the_index_that_parquet_stores_is_no_column(change, tmp_path):
    frame = CHANGES[change](FRAME)[["amount", "chance"]]
    frame.to_parquet(tmp_path / "years.parquet", index=True)
    assert P.from_sample(pq.read_table(tmp_path / "years.parquet")) == P.from_sample(frame)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ro.Gamma(2, 1).retained(5, None), "math.inf"),
        (lambda: ro.MomentClass(1, 1, (0, None)), "math.inf"),
        (lambda: P.from_policies(pl.col("amount"), [0.1]), "expression"),
        (lambda: P.from_sample({"fire": pl.col("fire")}), "expression"),
        (lambda: ro.Risk.from_events([1e308, 1e308], [1, math.pi]), "too large"),
    ],
)
def test_errors_name_the_way_out(call, words):
    with pytest.raises(ro.InvalidInputError, match=words):
        call()
