import json
import pickle
import struct
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import feasframe
from feasframe import InputError
from feasframe.bridges import from_nl
from feasframe.bridges.nl import binary, header
from feasframe.bridges.nl.model import parse
from feasframe.cli.main import main


def as_binary(text, order="<", whole_constants=False):
    """An encoder of the tests' own, line by line."""
    lines = [line.partition("#")[0].strip() for line in text.decode().splitlines()]
    lines[5] = f"0 0 {'<>'.index(order) + 1} 1"
    out, layout = [b"b" + "\n".join(lines[:10]).encode()[1:] + b"\n"], ""
    for line in lines[10:]:
        key, words = line[0], line[1:].split()
        if key == "n" and whole_constants and float(words[0]).is_integer():
            key, shape = ("s", "h") if abs(float(words[0])) < 2**15 else ("l", "i")
            out.append(key.encode() + struct.pack(order + shape, int(float(words[0]))))
            continue
        if key == "S":
            out.append(b"S" + struct.pack(order + "iii", *map(int, words[:2]), len(words[2])) + words[2].encode())
            layout = "id" if int(words[0]) & 4 else "ii"
            continue
        if key.isalpha():
            shape = "d" if key == "n" else "i" * len(words)
            layout = "limit" if key in "rb" else "i" if key in "kovn" else "id"
        elif layout == "limit":
            shape = "d" * len(words)
        else:
            key, words, shape = "", line.split(), layout
        numbers = [float(word) if kind == "d" else int(word) for kind, word in zip(shape, words, strict=True)]
        out.append(key.encode() + struct.pack(order + shape, *numbers))
    return b"".join(out)


@pytest.fixture(scope="module")
def rich(pyo, tmp_path_factory):
    """The text of a model with a defined variable, a list, an if, suffixes and a constant above 16 bits."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0.1, 5), initialize={0: 1, 1: 2, 2: 3})
    m.shared = pyo.Expression(expr=m.x[0] * m.x[1])
    m.a = pyo.Constraint(expr=m.shared + pyo.exp(m.x[2]) + 70000 / m.x[0] <= 1e5)
    m.b = pyo.Constraint(expr=pyo.Expr_if(m.x[0] <= 2, m.x[1] ** 3, m.x[1]) >= 1)
    m.c = pyo.Constraint(expr=m.x[0] - 3 * m.x[2] == -8)
    m.f = pyo.Objective(expr=m.shared**2 + pyo.log(m.x[2]) + m.x[2] ** 2 + 4 * m.x[1])
    m.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    m.weight = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.priority[m.x[0]], m.weight[m.a] = 3, 0.5
    file = tmp_path_factory.mktemp("nl") / "rich.nl"
    m.write(str(file), io_options={"symbolic_solver_labels": True})
    return file.read_bytes()


FORMS = {
    "text": lambda text: text,
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "binary": as_binary,
    "short and long constants": lambda text: as_binary(text, whole_constants=True),
    "big-endian": lambda text: as_binary(text, ">"),
}


@pytest.mark.parametrize("form", FORMS)
def test_values_and_derivatives_are_exact_in_every_form(rich, tmp_path, form):
    (tmp_path / "my plant.nl").write_bytes(FORMS[form](rich))
    problem = pickle.loads(pickle.dumps(feasframe.load_problem(str(tmp_path / "my plant.nl"))))
    (curved, straight), x, e = problem.constraints, problem.x0, np.exp(3)
    assert (problem.name, type(curved), type(straight)) == ("my plant", NonlinearConstraint, LinearConstraint)
    assert (x.tolist(), problem.fun(x)) == ([1, 2, 3], pytest.approx(21 + np.log(3)))
    assert problem.jac(x) == pytest.approx([8, 8, 6 + 1 / 3])
    assert problem.hess(x).toarray() == pytest.approx(np.array([[8, 8, 0], [8, 2, 0], [0, 0, 2 - 1 / 9]]))
    assert curved.fun(x) == pytest.approx([70002 + e, 8])
    assert (curved.lb.tolist(), curved.ub.tolist()) == ([-np.inf, 1], [1e5, np.inf])
    assert curved.jac(x).toarray() == pytest.approx(np.array([[-69998, 1, e], [0, 12, 0]]))
    weighted = np.array([[280000, 2, 0], [2, -12, 0], [0, 0, 2 * e]])
    assert curved.hess(x, np.array([2.0, -1])).toarray() == pytest.approx(weighted)
    assert (straight.A.toarray().tolist(), straight.lb, straight.ub) == ([[1, 0, -3]], -8, -8)


def test_a_maximisation_shows_its_own_sign(plant, written, capsys):
    file = written(plant())
    seen = []
    result = feasframe.solve(from_nl(file), callback=lambda intermediate_result: seen.append(intermediate_result.fun))
    assert [result.fun, result.history[-1].objective, seen[-1]] == pytest.approx([15] * 3)
    assert sorted(result.jac) == [-1, 1, 1, 1]
    assert main([f"problem={file}", "tracking.enabled=false", "format=json"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(15)


def test_messages_use_the_models_names(pyo, plant, written):
    model = plant()
    model.demand = pyo.Constraint(expr=model.w + model.x >= 50)
    file = written(model)
    result = feasframe.solve(from_nl(file))
    assert result.reason == "infeasible"
    assert all(words in result.message for words in ("demand", "bound of w"))
    file.with_suffix(".row").write_text("left\nover\n")
    assert "row 3" in feasframe.solve(from_nl(file)).message


def add_complementarity(pyo, model):
    from pyomo import mpec

    model.either = mpec.Complementarity(expr=mpec.complements(model.x >= 0, model.y + model.z >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(model)


def add_ordered_set(pyo, model):
    model.v = pyo.Var(range(2), bounds=(0, 1))
    model.both = pyo.Constraint(expr=model.v[0] + model.v[1] >= 1.5)
    model.one = pyo.SOSConstraint(var=model.v, sos=1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda pyo, model: setattr(model.z, "domain", pyo.Integers), "integer or binary"),
        (lambda pyo, model: setattr(model.x, "domain", pyo.Binary), "integer or binary"),
        (lambda pyo, model: model.disc.set_value(pyo.floor(model.x) <= 1), "floor"),
        (lambda pyo, model: model.w.setlb(10), "limits of w"),
        (add_complementarity, "complementarity"),
        (add_ordered_set, "special ordered sets"),
    ],
)
def test_what_cannot_be_solved_is_refused(pyo, plant, written, change, cause):
    change(pyo, model := plant())
    with pytest.raises(InputError, match=rf"plant\.nl.*{cause}"):
        from_nl(written(model))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: b"", "empty"),
        (lambda text: b"best,worst\n1,2\n", "not an .nl file"),
        (lambda text: text.replace(b"\n 3 3 ", b"\n 1000000000000 3 ", 1), "1,000,000,000,000 variables"),
        (lambda text: text.replace(b"\n 3 3 ", b"\n 3 1000000000000 ", 1), "cannot hold"),
        (lambda text: text.replace(b"\n3\t", b"\n1000000000000\t", 1), "more operands"),
        (lambda text: text.replace(b"\nx3", b"\nx1000000000000", 1), "a segment begins"),
    ],
)
def test_a_broken_file_is_refused(rich, damage, cause):
    with pytest.raises(InputError, match=cause):
        parse(damage(rich), "broken")


@pytest.mark.parametrize("form", ["text", "binary"])
def test_a_file_that_is_cut_anywhere_is_refused(rich, form):
    content = FORMS[form](rich)
    for length in range(len(content)):
        with pytest.raises(InputError):
            parse(content[:length], "cut")


EDITS = st.tuples(
    st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4) | st.sampled_from([b"\xff\xff\xff\x7f", b"o"])
)


@settings(max_examples=600)
@given(
    st.lists(EDITS | st.tuples(st.floats(0, 1), st.just(1), st.binary(min_size=1, max_size=1)), min_size=1, max_size=3)
)
def test_a_damaged_binary_file_is_refused_or_read_as_it_stands(rich, edits):
    content = bytearray(as_binary(rich))
    start = header.read(bytes(content)).length
    for share, removed, added in edits:
        place = start + int(share * (len(content) - start))
        content[place : place + removed] = added
    content = bytes(content)
    try:
        problem = parse(content, "damaged")
    except InputError:
        return
    text = binary.as_text(content, header.read(content))
    assert as_binary(text) == content or b"nan" in text  # a NaN's payload is not kept
    assert problem.jac(problem.x0).shape == (3,)
    assert problem.hess(problem.x0).shape == (3, 3)


def test_a_missing_file_or_extra_is_named(plant, written, monkeypatch):
    with pytest.raises(InputError, match="does not exist"):
        feasframe.load_problem("absent.nl")
    file = written(plant())
    monkeypatch.setitem(sys.modules, "pounce", None)
    with pytest.raises(InputError, match=r"feasframe\[nl\]"):
        from_nl(file)
