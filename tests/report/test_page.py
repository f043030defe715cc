import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from plapverify.evidence.outcome import Diagnosis, Picture
from plapverify.report import page, plots, text
from tests.report import samples

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
# The page runs no script, so a frame around it does the looking.
PROBE = """<pre></pre><script>onload = () => {
  document.querySelector("pre").textContent = JSON.stringify(Array.from(frames, (frame) => {
    const page = frame.document, all = (query) => [...page.querySelectorAll(query)];
    const top = page.querySelector("#findings .remedy")?.getBoundingClientRect().bottom;
    all("details").forEach((details) => details.open = true);
    return {
      remedy: top,
      code: all("p code").map((element) => element.textContent),
      hidden: all(".card").some((card) => card.scrollWidth > card.clientWidth),
      text: page.body.innerText,
      tags: [...new Set(all("*").map((element) => element.localName))],
      links: all("[href], [src]").map((element) => element.getAttribute("href")),
      ids: all("[id]").map((element) => "#" + element.id),
      cells: all(".grid a").length,
      drawn: all("svg .line, svg .nodes").filter((shape) => shape.getBBox().width > 50).length,
      marks: all("svg .band, svg .ring").filter((shape) => shape.getBBox().height > 0).length,
      bars: all(".bar b").map((bar) => bar.offsetWidth),
      overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    };
  }));
}</script>"""
PASSING = samples.report(
    samples.check(series=(samples.series(),)),
    samples.check("stability", used=0.93),
    samples.check("mass", "skipped", message="conservation is not claimed"),
)
HALF = Diagnosis(kind="factor", message="behaves as 0.5 × Δ_p")
WIDE = samples.report(
    *(
        samples.check(status="fail", p=1 + k / 8, cause=HALF, advice="Lower `max_step`.")
        for k in range(1, 30)
    ),
    diagnoses=(HALF,),
)
PHONE_HEIGHT = 640


def test_the_grid_and_the_figures_are_explained():
    failure = samples.check(status="fail", trials=2, figures={"growth": 0.5})
    shown = page.render(samples.report(failure))
    assert shown.index("A cell is empty") < shown.index('"statuses"') < shown.index('"grid"')
    assert "2 inputs tried" in shown
    assert "relative growth of max |U|: 0.5" in shown


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("no chromium on PATH")
    reports = {"passing": PASSING, "failing": samples.failing(), "hostile": samples.hostile()}
    reports["wide"] = WIDE
    frames = (html.escape(page.render(report)) for report in reports.values())
    path = tmp_path_factory.mktemp("browser") / "probe.html"
    body = "".join(f'<iframe width="360" srcdoc="{frame}"></iframe>' for frame in frames)
    path.write_text(f'<meta charset="utf-8">{body}{PROBE}', "utf-8")
    command = [CHROMIUM, *FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += [f"--user-data-dir={path.parent / 'profile'}", path.as_uri()]
    dump = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    found = re.search(r"</iframe><pre>(.*?)</pre>", dump, re.DOTALL)[1]
    return dict(zip(reports, json.loads(html.unescape(found)), strict=True))


def test_a_passing_page_reads_in_order(seen):
    parts = ["right equation", "Yes", "Checks", "order 2.00", "expected slope", "93 %"]
    parts += ["conservation is not claimed", "Declaration", "2 to inf", "seed", "numpy"]
    assert re.search(".*".join(parts), seen["passing"]["text"], re.DOTALL)
    assert (seen["passing"]["cells"], seen["passing"]["drawn"]) == (3, 1)
    assert seen["passing"]["bars"][0] > 80


def test_a_failing_page_leads_with_the_cause_and_marks_every_counterexample(seen):
    found = seen["failing"]
    assert re.search("No.*0.500 × Δ_p.*Oops: zero.*Checks", found["text"], re.DOTALL)
    assert found["cells"] == 108
    assert found["marks"] == 54 + 54 * 2  # a band in one dimension, a ring per panel in two
    assert found["drawn"] == 108 * 2 + 36 * 2  # two values a picture; each series shown twice


def test_pages_stand_alone_and_fit_a_phone(seen):
    for found in seen.values():
        assert all(link in found["ids"] or link.startswith("./") for link in found["links"])
        assert not {"script", "link", "img", "iframe"} & set(found["tags"])
        assert not found["overflow"]
        assert not found["hidden"]


def test_a_phones_first_screen_says_what_to_do(seen):
    assert seen["failing"]["remedy"] < PHONE_HEIGHT


def test_one_cause_is_shown_once_and_backticks_are_code(seen):
    assert seen["wide"]["text"].count("0.5 × Δ_p") == 1
    assert "max_step" in seen["wide"]["code"]
    assert "`" not in seen["wide"]["text"]
    assert seen["wide"]["cells"] == len(WIDE.checks)


def test_a_subjects_words_stay_text(seen):
    assert seen["hostile"]["text"].count(text.plain(samples.HOSTILE)) >= 11


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(
    "values", [(0.0,), (1.0, 1.0), (-1.7e308, 1.7e308), (0.0, 5e-324), (float("nan"), float("inf"))]
)
def test_degenerate_data_give_finite_drawings(dim, values):
    points = tuple((float(index),) * dim for index in range(len(values)))
    picture = Picture(points=points, values={"u": values}, marked=(0,))
    svg = plots.profile(picture) if dim == 1 else plots.fields(picture)[0].svg
    series = replace(samples.series(levels=range(len(values))), error=values)
    assert "<svg" in svg
    assert not re.search("nan|inf", svg + plots.convergence([series]))


def test_a_small_difference_gets_axes_of_its_own():
    values = {"u": (0.0, 1.0), "v": (0.0, 1.001), "v − u": (0.0, 0.001)}
    panels = plots.panels(Picture(points=((0.0,), (1.0,)), values=values, marked=()))
    assert [list(panel.values) for panel in panels] == [["u", "v"], ["v − u"]]


def test_the_expected_slope_runs_along_a_series_that_has_it():
    svg = plots.convergence([samples.series(order=2.0)])
    guide, line = (re.search(f'"{kind}" d="M(.*?)"', svg)[1] for kind in ("guide", "line c0"))
    assert guide.split("L") == line.split("L")[::4]


def test_flat_values_that_differ_stay_on_one_pair_of_axes():
    values = {"subject": (1.0, 1.001), "exact": (2.0, 2.1)}
    assert len(plots.panels(Picture(points=((0.0,), (1.0,)), values=values, marked=()))) == 1


def test_fields_that_differ_by_a_factor_look_different():
    values = {"subject": (1.0, 2.0), "exact": (2.0, 4.0)}
    subject, exact = plots.fields(Picture(points=((0, 0), (1, 1)), values=values, marked=()))
    assert (subject.low, subject.high) == (exact.low, exact.high) == (1, 4)
    assert subject.svg != exact.svg
