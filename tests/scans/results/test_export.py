import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scanning import interrupted, refusal, succeeds, types

import filippov as fp
from filippov.scans.layout import Field
from filippov.scans.results import export


def test_one_row_a_cell_with_types_by_name_and_every_digit(monkeypatch):
    monkeypatch.setattr(export, "BYTES_AT_ONCE", 800)
    ds = fp.scan("gause", {"R_c": [0.6, 0.2], "h": [0.1, 0.5, 0.7], "m": [0.2, 0.21]}, out="out.h5")
    succeeds("export", "out.h5", "-o", "table.csv")
    table = pd.read_csv("table.csv", converters={"period": lambda text: float(text or "nan")})
    assert list(table.columns[:4]) == ["R_c", "h", "m", "attractor"]
    assert table.attractor.tolist() == types(ds).ravel().tolist()
    for name in ("R_c", "h", "m", "refuge_time"):
        np.testing.assert_allclose(table[name], ds[name].broadcast_like(ds.period).values.ravel())
    np.testing.assert_allclose(table[["lyapunov_1", "lyapunov_2"]], ds.lyapunov.values.reshape(-1, 2))
    np.testing.assert_array_equal(table.period, ds.period.values.ravel())

    first = next(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert (first["attractor"], first["period"]) == ("pseudo_equilibrium", "")
    assert (first["refuge_time"], first["lyapunov_2"]) == ("Inf", "-Inf")


def test_an_unfinished_scan_has_rows_that_are_not_run():
    interrupted(1, "L-sigma", grid=9, out="out.h5")
    succeeds("export", "out.h5")
    table = pd.read_csv("out.csv")
    assert len(table) == 81 and 0 < (table.attractor == "not_run").sum() < 81


def test_boundaries_have_a_table_of_their_own():
    ds = fp.run("delta-L", grid=4, refine=True, out="out.h5")
    succeeds("export", "out.h5", "--boundaries")
    table = pd.read_csv("out-boundaries.csv")
    assert list(table.columns) == ["delta", "L", "kind", "curve", "error"]
    assert table.L.values == pytest.approx(ds.boundary_L.values) and "extinction" in set(table.kind)


def test_text_stays_text_in_a_spreadsheet():
    fields = [Field("δ", "", "float64"), Field("=A1", "", "int8", flags=((0, "@SUM(1)"), (1, "a,b")))]
    export._write(Path("table.csv"), fields, [[np.array([-1.5, 2]), np.array([0, 1])]])
    assert Path("table.csv").read_text("utf-8") == "\ufeffδ,'=A1\n-1.5,'@SUM(1)\n2.0,\"a,b\"\n"


def test_nothing_is_overwritten_unasked():
    fp.run("L-sigma", grid=2, out="out.h5")
    Path("out.csv").write_text("mine")
    assert "out.csv exists" in refusal("export", "out.h5")
    assert "is the input itself" in refusal("export", "out.h5", "-o", "out.h5", "--overwrite")
    assert "no boundaries" in refusal("export", "out.h5", "--boundaries")
    assert Path("out.csv").read_text() == "mine"
    succeeds("export", "out.h5", "--overwrite")
    assert len(pd.read_csv("out.csv")) == 4
