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
from plapverify.files.binary import MAX_BYTES
from plapverify.files.results import read_result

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


def with_line(number, line, content=None):
    lines = (content or text()).splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def read(content, problem=PROBLEM):
        path = tmp_path / "result.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_result(path, problem)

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
    "mat with meshgrid": mat(x=X.T, y=Y.T, u=U.T),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_clean_result(name, read):
    np.testing.assert_array_equal(read(SAME[name]), U, strict=True)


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
    "transposed": (text(U.T), "shape (7, 4); expected the grid's shape (4, 7)"),
    "unclear header": ("x y a b\n" + text(np.c_[ROWS, ROWS[:, 2]]), "the header names"),
    "pickled npy": (npy(np.array([{}])), "holds object data"),
    "complex npy": (npy(U + 1j), "holds complex128"),
    "lying npy": (npy(U).replace(b"(4, 7), }" + b" " * 10, b"(4, 70000000000), }"), "promises"),
    "npz": (b"PK\x03\x04", "is an archive"),
    "mat without u": (mat(a=U, b=U), "needs a real array named u"),
    "mat with one axis": (mat(x=X, u=U), "must be the axes of u"),
    "mat cut short": (mat(u=U)[:-20], "damaged .mat"),
    "mat 7.3": (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
    "mat that inflates": (inflating(), "over the limit of 32 MiB"),
    "too large": (bytes(MAX_BYTES + 1), "over the limit of 32 MiB"),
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
        save f x y u"""
    subprocess.run(["octave-cli", "-fHq", "--eval", script], cwd=tmp_path, check=True)
    for name in "abcde":
        expected = np.arange(1, 29).reshape(7, 4).T / 7
        np.testing.assert_allclose(read_result(tmp_path / name, PROBLEM), expected, rtol=1e-15)
    with pytest.raises(pv.InputError, match="use save -v7"):
        read_result(tmp_path / "f", PROBLEM)
