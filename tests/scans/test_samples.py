import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scanning import assert_same_bits, interrupted, refusal, succeeds
from scipy import stats

import filippov as fp

ISHIGAMI = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"
RANGES = {name: [-np.pi, np.pi] for name in "abc"}


def function_of(formula):
    return fp.Model(parameters=dict.fromkeys("abc", 1), initial={"x": formula}, equations={"x": "0"})


def sampled(formula, samples, **keywords):
    return fp.scan(function_of(formula), samples=samples, measure="final", t_end=1, **keywords)


def design(name, num, ranges=RANGES):
    return {"design": name, "num": num, "ranges": ranges}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.toml").write_text(function_of("a + 2*b").text)
    return tmp_path


def scan_file(folder, samples):
    text = f'model = "model.toml"\n[samples]\n{samples}\n[analysis]\nmeasure = "final"\nt_end = 1\n'
    (folder / "scan.toml").write_text(text)
    return folder / "scan.toml"


def test_a_latin_hypercube_has_one_sample_in_each_stratum():
    ranges = {"b": [2, 3], "a": {"start": 0.01, "stop": 100, "scale": "log"}}
    ds = sampled("a + b", design("latin", 50, ranges))
    assert ds.x_final.dims == ds.a.dims == ("sample",) and set(ds.coords) == {"sample", "a", "b"}
    np.testing.assert_allclose(ds.x_final, ds.a + ds.b)
    for shares in (ds.b - 2, (np.log10(ds.a) + 2) / 4):
        assert sorted((50 * shares.values).astype(int)) == list(range(50))
    assert_same_bits(ds, sampled("a + b", design("latin", 50, ranges), threads=1))
    assert not np.isin(ds.a, sampled("a + b", design("latin", 50, ranges), seed=1).a).any()
    assert fp.sensitivity(ds, "x_final").parameter.values.tolist() == ["b", "a"]


def test_sobol_indices_are_ishigamis_and_salibs():
    from SALib.analyze import sobol

    ds = sampled(ISHIGAMI, design("sobol", 4096))
    found = fp.sensitivity(ds, "x_final")
    assert ds.sizes["sample"] == 4096 * 5
    problem = {"num_vars": 3, "names": list("abc"), "bounds": list(RANGES.values())}
    theirs = sobol.analyze(problem, ds.x_final.values, calc_second_order=False, num_resamples=400, seed=1)
    for name, key, exact in (
        ("first_order", "S1", [0.3139, 0.4424, 0]),
        ("total_order", "ST", [0.5576, 0.4424, 0.2437]),
    ):
        np.testing.assert_allclose(found[name], exact, atol=0.01)
        np.testing.assert_allclose(found[name], theirs[key], atol=1e-3)
        np.testing.assert_allclose(found[f"{name}_high"] - found[name], theirs[f"{key}_conf"], rtol=0.2)
        assert ((found[f"{name}_low"] < exact) & (exact < found[f"{name}_high"])).all()


@pytest.mark.parametrize("seed", range(3))
def test_prcc_is_the_correlation_of_what_the_other_ranks_leave(seed):
    ds = sampled("exp(a) - 3*b + 4*sin(9*a*b)", design("latin", 300), seed=seed)
    found = fp.sensitivity(ds, "x_final")
    inverse = np.linalg.inv(stats.spearmanr(np.column_stack([ds.a, ds.b, ds.c, ds.x_final])).statistic)
    expected = -inverse[:3, 3] / np.sqrt(np.diag(inverse)[:3] * inverse[3, 3])
    np.testing.assert_allclose(found.prcc, expected)
    np.testing.assert_allclose(
        found.prcc_high, np.tanh(np.arctanh(expected) + 1.96 / np.sqrt(295)), atol=1e-5
    )


@pytest.mark.parametrize("name", ["latin", "sobol"])
def test_samples_with_no_value_are_counted_and_left_out(name):
    ds = sampled("sqrt(a + 2.5) + b", design(name, 256))
    missing = int((ds.a < -2.5).sum())
    with pytest.warns(
        UserWarning, match=f"{missing} of {ds.sizes['sample']:,} samples have no value.*left out"
    ):
        found = fp.sensitivity(ds, "x_final")
    assert found.attrs["missing"] == missing > 0 and np.isfinite(found.to_dataarray()).all()


def test_a_table_of_draws_with_a_constant_column():
    table = pd.DataFrame(
        {"c": np.ones(30), "x": np.arange(30) % 7, "a": np.linspace(0, 1, 30)}, index=range(5, 35)
    )
    found = fp.sensitivity(sampled("a", table), "x_final")
    np.testing.assert_allclose(found.prcc, [np.nan, 1, 0])


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0.5,1\n2,-3e-1\n",
        '\ufeff"","a","b"\r\n"1",0.5,1\r\n"2",2,-0.3\r\n',
        "# draws\na;b\n0,5;1\n\n2;−0,3",
        "a\tb\n.5\t1\n2\t-0.3\n",
        "Posterior draws,\nsep=,\na,b\n0.5,1\n2,-0.3\n",
        "a b\n0.5   1\n2 -0.3\n",
    ],
)
def test_files_of_draws(folder, text):
    (folder / "draws.csv").write_text(text, "utf-8", newline="")
    np.testing.assert_allclose(fp.run(scan_file(folder, 'file = "draws.csv"')).x_final, [2.5, 1.4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,\n", "row 2, column b: a value is missing"),
        ("a,b\n1,2\n1,two\n", 'row 3, column b: "two" is not a number'),
        ("a,b\n1,2,3\n", "row 2: it has 3 cells"),
        ("1,2\n3,4\n", "a row of names is needed"),
        ("a,a\n1,2\n", "a is given twice"),
        ("a,bb\n1,2\n", "did you mean 'b'"),
        ("a;b\n1,234;2\n", "a comma may be the decimal mark"),
        ("", "a row of names is needed"),
    ],
)
def test_bad_files_of_draws(folder, text, message):
    (folder / "draws.csv").write_text(text)
    assert message in refusal("run", scan_file(folder, 'file = "draws.csv"'), "-o", folder / "out.h5")


@pytest.mark.parametrize(
    ("samples", "keywords", "message"),
    [
        (design("sobol", 1000), {}, "power of two .* 1024"),
        (design("sobol", 2**23), {}, "too many"),
        (design("latin", 9, {"a": [1, 1]}), {}, "ranges.a: give the lower end"),
        (design("latin", 9, {"a": [1, 2, 3]}), {}, "give its two ends"),
        (design("latin", 9, {"a": {"start": 0, "stop": 1, "scale": "log"}}), {}, "above 0"),
        (design("latin", 9), {"axes": {"a": [1, 2]}}, "one or the other"),
        (design("latin", 9), {"parameters": {"a": 1}}, "a is sampled"),
        (design("latin", 9), {"refine": True}, "samples have none"),
        (design("latin", 9), {"sweep": "a"}, "an axis over a parameter"),
        (pd.DataFrame({"a": [1, None]}), {}, "a is nan in sample 1"),
        (pd.DataFrame({"a": ["1", "2"]}), {}, "something else than real numbers"),
        ([1, 2], {}, "give a DataFrame"),
    ],
)
def test_bad_samples(samples, keywords, message):
    with pytest.raises(fp.InputError, match=message):
        sampled("a", samples, **keywords)


def test_what_has_no_sensitivity():
    ds = sampled("1", design("sobol", 8))
    grid = fp.scan(function_of("a"), {"a": [1, 2]}, measure="final", t_end=1)
    for result, name, message in (
        (ds, "x_final", "is 1 in every sample"),
        (ds, "status", "holds kinds"),
        (ds, "x_finale", "did you mean 'x_final'"),
        (ds.isel(sample=slice(1, None)), "x_final", "all the samples"),
        (grid, "x_final", "needs a scan of samples"),
    ):
        with pytest.raises(fp.InputError, match=message):
            fp.sensitivity(result, name)


def test_samples_resume_and_go_through_the_commands(folder):
    scan = scan_file(folder, 'design = "latin"\nnum = 400\nranges = { a = [0, 1], b = [0, 1] }')
    out = folder / "out.h5"
    interrupted(2, scan, out=out)
    assert (fp.open_scan(out).status == 0).any()
    succeeds("run", scan, "-o", out)
    ds = fp.open_scan(out)
    assert_same_bits(ds, fp.run(scan))
    assert_same_bits(ds, fp.run(out))
    with xr.open_dataset(out, engine="h5netcdf") as plain:
        assert set(plain.coords) == {"sample", "a", "b"}
    assert fp.run(out, grid=10).sizes["sample"] == 10
    assert "seed is 0 there and 1 here" in refusal("run", scan, "-o", out, "--set", "seed=1")
    assert "400 samples of a, b, from a latin design" in succeeds("show", out).out
    found = fp.sensitivity(out, "x_final")
    said = succeeds("sensitivity", out, "x_final", "-o", folder / "table.csv").out
    assert f"{found.prcc[1].item():.3f}" in said and "All 400 samples" in said
    table = pd.read_csv(folder / "table.csv", index_col=0)
    np.testing.assert_allclose(table, found.to_dataframe())
    succeeds("sensitivity", out, "x_final", "-o", folder / "tornado.pdf", "--width", "84mm")
    succeeds("plot", out, "-o", folder / "dots.png")
    succeeds("export", out, "-o", folder / "out.csv")
    np.testing.assert_allclose(pd.read_csv(folder / "out.csv")[["sample", "b"]].T, [ds["sample"], ds.b])
    cell = json.loads(succeeds("orbit", out, "--at", "sample=7", "--json").out)
    assert cell["x_final"] == pytest.approx(ds.x_final[7].item())
    assert (fp.verify(out, 3).outcome == "agrees").all()
    assert "the viewer needs a grid" in refusal("view", out, "--no-browser")


def test_a_result_keeps_its_table(folder):
    (folder / "draws.csv").write_text("a\n1\n2\n")
    scan = scan_file(folder, 'file = "draws.csv"')
    succeeds("run", scan, "-o", folder / "out.h5")
    (folder / "draws.csv").write_text("a\n1\n3\n")
    assert "others here" in refusal("run", scan, "-o", folder / "out.h5")
    assert fp.run(folder / "out.h5").x_final.values.tolist() == [3, 4]
