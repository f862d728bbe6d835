"""The manual's site in a real browser. Run `make docs` first."""

import pytest

from tests.browser import browser_page, needs_chromium
from tfpaper._paths import NOTEBOOKS

SITE = NOTEBOOKS.with_name("build") / "manual"
pytestmark = [
    pytest.mark.slow,
    needs_chromium,
    pytest.mark.skipif(not SITE.is_dir(), reason="needs the site: run `make docs`"),
]

# The source of each formula that has an error or an unknown command, or is wider than its column.
FAULTS = """async () => {
    document.querySelectorAll("details").forEach(fold => fold.open = true);
    await MathJax.startup.promise;
    await document.fonts.ready;
    const faults = [];
    const formulas = [...MathJax.startup.document.math];
    for (const {math, typesetRoot: node} of formulas) {
        if (node.querySelector('mjx-merror, [mathcolor="red"]')) faults.push(`error: ${math}`);
        const column = node.closest("div.math");
        if (column && column.scrollWidth > column.clientWidth + 1) faults.push(`clipped: ${math}`);
    }
    return formulas.length ? faults : ["no formula was typeset"];
}"""


def test_no_formula_has_an_error_or_is_clipped():
    pages = [path for path in SITE.rglob("*.html") if 'class="math' in path.read_text("utf-8")]
    assert pages
    faults = []
    with browser_page(width=1280) as page:
        page.set_default_timeout(240_000)
        for path in pages:
            page.goto(path.as_uri())
            page.wait_for_function("window.MathJax?.startup?.document")
            faults += [f"{path.name}: {fault}" for fault in page.evaluate(FAULTS)]
    assert not faults, "\n".join(faults)
