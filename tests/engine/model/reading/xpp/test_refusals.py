import os
import random
import re
import shutil
from pathlib import Path

import pytest

import filippov as fp

FILES = Path(__file__).parent / "files"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("wiener w", "noise (wiener)"),
        ("y'=ran(1)", "noise (ran)"),
        ("q=normal(0,1)\ny'=q", "noise (normal)"),
        ("y(t+1)=y", "a map"),
        ("@ method=dormand", "a map"),
        ("y(t)=int{exp(-t)#x}", "an integral equation"),
        ("y'=int[.5]{1#x}", "an integral equation"),
        ("volterra y=1", "an integral equation"),
        ("0=x-1", "an algebraic equation"),
        ("solve y=1", "an algebraic equation"),
        ("markov z 2\n{0} {1}\n{1} {0}", "a Markov chain"),
        ("export {x} {a}", "a C library"),
        ("@ dll_lib=a.so", "a C library"),
        ("special k=fftcon(0,2,w,x)\ny'=k(0)", "special fftcon"),
        ("y'=besselj(0,x)", "besselj is not supported"),
        ("@ dt=-0.1", "backwards"),
        ("par X=1", "defined on line 2 too"),
        ("par T=300", "'t' is the time"),
        ("init a=1", "'a' is no state"),
        ("y'=rate", "unknown name 'rate'"),
        ("y'=q\naux q=1", "is an aux"),
        ("y'=2x", "an operator is needed before 'x'"),
        ("y'=(1+x", "')' is needed at the end"),
        ("y'=if(x)then(1)", "'else' is needed"),
        ("y'=max(1,2,3)", "max takes 2 arguments"),
        ("y'=a(x+1)", "to multiply"),
        ("y'=sqrt(-1)", "not a real number"),
        ("y''=1", "second derivative"),
        ("b=b+1\ny'=b", "circular definition (b -> b)"),
        ("f(u)=f(u)\ny'=f(1)", "circular definition"),
        ("y[1..2]'=[2*j]", "an index is"),
        ("y[J]'=1", "an index is"),
        ("%[1..2]\ny[j]'=1", "has no end"),
        ("y'=shift(x,9)", "no name 9 places after 'x'"),
        ("y'=sum(1,x)of(1)", "changes along the orbit"),
        ("global 2 x {x=0}", "a sign of 1, -1 or 0"),
        ("global 1 x {q=0}\nq=1", "cannot be set"),
        ("table f % 1 0 1 t", "two or more points"),
        ("table f none.tab", "no file 'none.tab'"),
        ("table f m.ode", "should hold a count"),
        ("#include none.inc", "no file 'none.inc'"),
        ("#include m.ode", "includes itself"),
        ("q[1..999999999]=1", "too long"),
        ("y'=sum(0,1e12)of(x)", "too large"),
        ("y'=" + "(" * 500 + "x" + ")" * 500, "nested too deeply"),
        ("y'=" + "-" * 5000 + "x", "too large"),
    ],
)
def test_a_refusal_has_the_cause_and_the_line(tmp_path, line, cause):
    (tmp_path / "m.ode").write_text(f"par a=1\nx'=a\n{line}\n")
    with pytest.raises(fp.InputError, match=rf"m\.ode, line 3: .*{re.escape(cause)}"):
        fp.load_model(tmp_path / "m.ode")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "x[1..65]'=1",
        "f0(u)=u*u\nf[1..40](u)=f[j-1](u)+f[j-1](u+1)\nx'=f40(x)",
        "q0=x\nq[1..60]=q[j-1]*q[j-1]+x\nx'=q60",
        "q0=x\nq[1..5000]=q[j-1]\nx'=q5000",
        "x'=1\nglobal 1 x-1 {" + "x=x*x+x;" * 60 + "}",
        "%[1..999999999]\n%\n",
    ],
)
def test_no_model_swells_without_bound(tmp_path, text):
    (tmp_path / "m.ode").write_text(text)
    with pytest.raises(fp.InputError, match=r"m\.ode"):
        fp.load_model(tmp_path / "m.ode")


def test_includes_cannot_multiply(tmp_path):
    for level in range(30):
        (tmp_path / f"{level}.ode").write_text(f"#include {level + 1}.ode\n" * 2)
    (tmp_path / "30.ode").write_text("")
    with pytest.raises(fp.InputError, match="too much is read"):
        fp.load_model(tmp_path / "0.ode")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "m.ode").write_text("#include pipe\n")
    with pytest.raises(fp.InputError, match="line 1: there is no file"):
        fp.load_model(tmp_path / "m.ode")


def test_an_aux_past_the_limits_does_not_refuse_the_model(tmp_path):
    (tmp_path / "m.ode").write_text("x'=1\naux y[1..40]=heav(x-[j])+heav(x+[j])\n")
    with pytest.warns(UserWarning, match="too many.*aux quantities .* left out"):
        assert fp.load_model(tmp_path / "m.ode").outputs == ()


def test_a_refusal_comes_with_the_warning_that_explains_it(tmp_path):
    (tmp_path / "m.ode").write_text("# rates \\\npar a=1\nx'=a\n")
    with pytest.warns(UserWarning, match="line 1: the backslash"), pytest.raises(fp.InputError, match="'a'"):
        fp.load_model(tmp_path / "m.ode")


def mutated(text, others, chance):
    pieces = re.findall(r"\w+|.|\n", text)
    extras = (*"()[]{}'\\#%!@=,;.-^/ \n\0é\"", "..", "1e999", "1e308", "0", "99999", "[j]", "t", "__import__")
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(pieces))
        other = chance.choice(others)
        new = ("", chance.choice(extras), chance.choice(pieces), f"\n{chance.choice(other.splitlines())}\n")
        pieces[at] = chance.choice(("", pieces[at])) + chance.choice(new)
    return "".join(pieces)


@pytest.mark.parametrize("seed", range(4))
def test_a_mutated_file_is_a_model_or_an_input_error(tmp_path, seed):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    texts = [re.sub("(?m)^# .*\n", "", path.read_text()) for path in sorted(FILES.glob("*.ode"))]
    chance, path, models = random.Random(seed), tmp_path / "m.ode", 0
    for _ in range(250):
        path.write_text(mutated(chance.choice(texts), texts, chance), "utf-8")
        try:
            model = fp.load_model(path)
        except fp.InputError as error:
            assert re.match(r".*\.(ode|inc)\b", str(error))
        else:
            models += 1
            assert fp.Model.from_text(model.text) == model
    assert 10 < models < 240  # both endings are tried
