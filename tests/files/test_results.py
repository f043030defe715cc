import gzip
import io
import re
import shutil
import struct
import subprocess
import zlib

import numpy as np
import pytest
from scipy.io import savemat

import plapverify as pv
from plapverify.files import limits
from plapverify.files.formats import pick_result
from plapverify.files.results import read_result

MAX_BYTES = 2**20
PROBLEM = pv.Problem(p=3.0, bounds=((0.0, 1.0), (-1.0, 1.0)), cells=(3, 6), T=1.0)
X, Y = np.meshgrid(*PROBLEM.axes, indexing="ij")
U = np.sin(1 + X + 3 * Y) * np.where(X > 0.9, 1e-110, 1)
ROWS = np.column_stack([X.ravel(), Y.ravel(), U.ravel()])


def text(rows=ROWS, separator=" ", form="{!r}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in rows.tolist())


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def mat(compress=True, **arrays):
    savemat(stream := io.BytesIO(), arrays, do_compression=compress)
    return stream.getvalue()


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def at(time):
    return np.c_[np.full(len(ROWS), time), ROWS * [1, 1, time]]


def indexed(rows):
    return "".join(f"{k},{line}\n" for k, line in enumerate(text(rows, ",").splitlines()))


def with_line(number, line, content=None):
    lines = (content or text()).splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", MAX_BYTES)

    def read(content, problem=PROBLEM):
        path = tmp_path / "result.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_result(path, problem)[0]

    return read


FORTRAN = re.sub(r"e(.\d\d\d)", r"\1", text(form="{:25.16e}")).replace("e", "D")
SAME = {
    "whitespace": text(),
    "csv with header": "x,y,u\n" + text(separator=","),
    "quoted, padded, trailing comma": text(separator=", ", form='"{!r}"').replace("\n", ",\n"),
    "title and comments": "Run 7 of 9\n2026 results\n\n% a\n" + text().replace("\n", " ! b\n#c\n"),
    "bom": text().encode("utf-8-sig"),
    "utf-16 and crlf": text(separator="\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without bom": text().encode("utf-16-be"),
    "code page": ("Lösung\n" + text()).encode("cp1252"),
    "semicolons and decimal commas": "x;y;u\n" + text(separator=";").replace(".", ","),
    "tabs and decimal commas": text(separator="\t").replace(".", ","),
    "quoted decimal commas": text(separator=",", form='"{!r}"').replace(".", ","),
    "fortran": FORTRAN,
    "shuffled": text(np.random.default_rng(0).permutation(ROWS)),
    "repeated row": text() + text(ROWS[:1]),
    "named columns": "# u [m]  y [m]  x [m]\n" + text(ROWS[:, ::-1]),
    "index column": ",x,y,height\n" + text(np.c_[np.arange(len(ROWS)), ROWS], ","),
    "rounded coordinates": text(np.c_[ROWS[:, :2].round(5), ROWS[:, 2]]),
    "matrix": text(U),
    "one column": "u\n" + text(ROWS[:, 2:]),
    "npy matrix": npy(np.asfortranarray(U)),
    "npy rows": npy(ROWS),
    "npy columns": npy(ROWS.T),
    "mat": mat(height=U, title="run", cell=np.array([1, "a"], dtype=object)),
    "mat with axes": mat(False, x=X[:, 0], y=Y[0], u=U, p=3.0),
    "mat with axes and a meshgrid array": mat(x=X[:, 0], y=Y[0], u=U.T),
    "mat in upper case": mat(X=X.T, Y=Y.T, U=U.T),
    "npz": npz(x=X[:, 0], y=Y[0], u=U, title="run"),
    "gzip": gzip.compress(text().encode()),
    "transposed": text(U.T),
    "pandas, unnamed columns": "0,1,2\n" + text(separator=","),
    "pandas, matrix with index": ",0,1,2,3,4,5,6\n" + indexed(U),
    "pandas, series": ",u\n" + indexed(ROWS[:, 2:]),
    "paraview": '"u","Points:0","Points:1","Points:2"\n'
    + text(np.c_[ROWS[:, [2, 0, 1]], 0 * ROWS[:, 0]], ","),
    "text column": "x,y,u,Remarks\n" + text(separator=",").replace("\n", ',"checked, twice"\n'),
    "text column first": "run x y u\n" + "".join(f"A {row}\n" for row in text().splitlines()),
    "text column and units": "x;y;u;run\nm;m;K;-\n" + text(separator=";").replace("\n", ";A\n"),
    "title that names the columns": "Results for x y and u\n" + text(),
    "a temperature beside u": "x y T u\n" + text(ROWS[:, [0, 1, 2, 2]]),
    "mat with a list of exponents": mat(u=U, p=np.arange(3.0)),
    "several times": "t x y u\n" + text(np.r_[at(1.0), at(0.5)]),
    "T as the solution": "x y T\n" + text(),
    "z as the solution": "x y z\n" + text(),
    "mat with meshgrid": mat(x=X.T, y=Y.T, u=U.T),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_clean_result(name, read):
    np.testing.assert_array_equal(read(SAME[name]), U, strict=True)


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("transposed", "values at the grid's nodes, with the axes y, x."),
        ("a temperature beside u", "u at the grid's nodes. Its other fields are T."),
    ],
)
def test_the_reading_is_stated(name, reading, tmp_path):
    (tmp_path / "a").write_text(SAME[name])
    assert read_result(tmp_path / "a", PROBLEM)[1] == reading


def inflating():
    packed = zlib.compress(struct.pack("<II", 14, 2 * MAX_BYTES) + bytes(2 * MAX_BYTES), 1)
    return mat(u=U)[:128] + struct.pack("<II", 15, len(packed)) + packed


REFUSED = {
    "empty": ("", "no row of numbers"),
    "damaged cell": (with_line(5, "0 0.3 1.2x"), "line 5: '1.2x' is not a number"),
    "damaged first row": (with_line(1, "0 -1 *****"), "line 1: '*****' is not a number"),
    "spreadsheet error": (with_line(1, "#DIV/0! -1 5"), "line 1: 'N/A' is not a number"),
    "empty column": ("x,y,u\n" + text(ROWS[:, :2], ","), "but the rows have 2 numbers"),
    "word under header": ("x y u\n" + with_line(1, "none -1 5"), "line 2: 'none'"),
    "short row": (with_line(9, "0 0.3"), "line 9: 2 numbers"),
    "empty cell": (with_line(3, "0,,1.5", text(separator=",")), "line 3: '' is not a number"),
    "thousands": (with_line(2, "0;0;1,234", text(separator=";")), "line 2: '1,234'"),
    "comma either way": (text(ROWS[:, 2:]).replace(".", ","), "line 1: '-0,9"),
    "outside": (with_line(4, "0 5 1"), "line 4: [0.0, 5.0] is outside"),
    "two times": (text() + "0 -1 5", "line 29: a second value for the point of line 1"),
    "cut short": (text(ROWS[:-2]), "line 26 with 26 of the grid's 28 nodes"),
    "other shape": (text(U[:, 1:]), "shape (4, 6); expected the grid's shape (4, 7)"),
    "other times": ("t x y u\n" + text(np.r_[at(0.2), at(0.5)]), "no snapshot at T = 1"),
    "unclear header": (
        "x y a b\n" + text(np.c_[ROWS, ROWS[:, 2]]),
        "has the fields a, b; name the solution u",
    ),
    "column twice": ("x y u u\n" + text(np.c_[ROWS, ROWS[:, 2]]), "the header names"),
    "pickled npy": (npy(np.array([{}])), "holds object data"),
    "complex npy": (npy(U + 1j), "holds complex128"),
    "lying npy": (npy(U).replace(b"(4, 7), }" + b" " * 10, b"(4, 70000000000), }"), "promises"),
    "npz cut short": (b"PK\x03\x04", "damaged .npz file"),
    "mat without u": (mat(a=U, b=U), "needs a real array named u"),
    "mat with one axis": (mat(x=X, u=U), "must be the axes of u"),
    "mat cut short": (mat(u=U)[:-20], "damaged .mat"),
    "mat 7.3 with no content": (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
    "mat that inflates": (inflating(), "over the limit of 1 MiB"),
    "too large": (bytes(MAX_BYTES + 1), "over the limit of 1 MiB"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_file_the_place_and_the_cause(name, read):
    content, words = REFUSED[name]
    with pytest.raises(pv.InputError, match=rf"result\.dat: .*{re.escape(words)}"):
        read(content)


@pytest.mark.parametrize(
    "content", [npy(U.astype("f4")), mat(u=U.astype("f4")), text(form="{:.8e}")], ids=range(3)
)
def test_single_precision_is_recognised(content, read):
    values = read(content)
    assert values.dtype == np.float32
    np.testing.assert_allclose(values, U, atol=2e-7)


def test_a_mesh_of_its_own_keeps_its_points_in_any_order(read):
    rows = ROWS * [0.9, 0.8, 1]
    assert (np.column_stack(read(text(rows[::-1]))) == rows).all()


def test_the_boundary_may_be_left_out(read):
    inner = ROWS.reshape(4, 7, 3)[1:-1, 1:-1].reshape(-1, 3)
    np.testing.assert_allclose(np.column_stack(read(text(inner))), inner, atol=1e-15)


@pytest.mark.parametrize(
    "clean", [npy(U), mat(False, x=X, y=Y, u=U), text().encode()], ids=range(3)
)
def test_a_corrupted_file_is_read_or_refused_but_never_crashes(clean, read):
    random, refused = np.random.default_rng(0), 0
    for _ in range(200):
        damaged = bytearray(clean)
        damaged[random.integers(min(len(clean), 200))] = random.integers(256)
        try:
            read(bytes(damaged))
        except pv.InputError:
            refused += 1
    assert refused > 20


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_what_octave_saves_is_read(tmp_path):
    script = """u = reshape(1:28, 4, 7) / 7; x = (0:3) / 3; y = (-3:3) / 3;
        save -v7 a x y u; save -v6 b u; save c u; save -ascii -double d u; csvwrite("e", u);
        save f x y u; save -hdf5 g x y u; r = u; x = 0:1/3:1; save -zip h x y r"""
    subprocess.run(["octave-cli", "-fHq", "--eval", script], cwd=tmp_path, check=True)
    for name in "abcdefgh":
        expected = np.arange(1, 29).reshape(7, 4).T / 7
        np.testing.assert_allclose(read_result(tmp_path / name, PROBLEM)[0], expected, rtol=1e-15)


@pytest.mark.parametrize("cells", [(14, 12), (9, 6, 7)])
def test_column_major_values_are_read_where_the_grid_tells(cells, read):
    problem = pv.Problem(p=3.0, bounds=((0.0, 1.0),) * len(cells), cells=cells, T=1.0)
    x = np.meshgrid(*problem.axes, indexing="ij")
    u = np.exp(-5 * sum((k + 1) * (c - 0.4) ** 2 for k, c in enumerate(x)))
    for saved in (u.ravel(), u.ravel("F"), u.swapaxes(0, 1).ravel("F"), u.swapaxes(0, 1)):
        np.testing.assert_array_equal(read(npy(saved), problem), u)


def test_column_major_values_on_a_square_grid_are_named(read):
    def initial(x, t):
        return x[0] ** 2 + np.sin(3 * x[1])

    problem = pv.Problem(p=3.0, bounds=((0.0, 1.0),) * 2, cells=(8, 8), T=1.0, _initial=initial)
    u = 0.95 * problem.u0(*np.meshgrid(*problem.axes, indexing="ij"))
    np.testing.assert_array_equal(read(npy(u.ravel()), problem), u)
    with pytest.raises(pv.InputError, match=r"column-major array such as MATLAB's u\(:\)"):
        read(npy(u.ravel("F")), problem)


def test_a_first_row_of_0_and_1_is_no_header(read):
    problem = pv.Problem(p=3.0, bounds=((0.0, 0.5),), cells=(2,), T=1.0)
    assert read("0,1\n0.25,0.75\n0.5,0.5\n", problem).tolist() == [1, 0.75, 0.5]


def test_a_damaged_line_far_down_is_named(read):
    rows = np.random.default_rng(0).random((15000, 3))
    with pytest.raises(pv.InputError, match="line 14000: 'oops' is not a number"):
        read(with_line(14000, "0 0 oops", text(rows)))


def test_too_many_lines_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POINTS", 20)
    with pytest.raises(pv.InputError, match="28 lines are over the limit of 20"):
        read(text())


@pytest.mark.parametrize(
    ("suffixes", "picked"),
    [("csv png", "csv"), ("h5 xdmf", "xdmf"), ("h5 png", "h5"), ("pvd vtu", "pvd"), ("png", None)],
)
def test_pictures_and_companions_are_ignored(suffixes, picked, tmp_path):
    found = pick_result([tmp_path / f"a.{suffix}" for suffix in suffixes.split()])
    assert found == (picked and tmp_path / f"a.{picked}")


def test_two_results_for_one_problem_are_refused(tmp_path):
    with pytest.raises(pv.InputError, match="keep one"):
        pick_result([tmp_path / "a.csv", tmp_path / "a.npy"])
