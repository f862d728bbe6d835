"""The notebook check can fail."""

import nbformat


def test_nbval_passes_a_fresh_notebook_and_fails_a_wrong_one(toy):
    def nbval():
        return toy.python("-m", "pytest", "--nbval", "-p", "no:cacheprovider", toy.notebook)

    def store(change):
        notebook = nbformat.reads(fresh, as_version=4)
        change(notebook.cells[-1])
        nbformat.write(notebook, toy.notebook)

    assert toy.python(toy.root / "scripts" / "refresh_notebooks.py", "hpss")[0] == 0
    fresh = toy.notebook.read_text("utf-8")
    toy.env["MPLCONFIGDIR"] = str(toy.notebook / "unwritable")
    status, output = nbval()
    assert status == 0, output
    del toy.env["MPLCONFIGDIR"]

    for change, message in [
        (lambda c: c.update(outputs=[], execution_count=None), "is stripped or was not run"),
        (lambda c: c.update(source=c.source.replace("lam**2", "lam**2.1")), "behind curve moved"),
        (
            lambda c: c.update(source=c.source.replace("(p.flag)", "(False)")),
            "behind verdicts moved",
        ),
        (
            lambda c: c.update(source=c.source.replace("np.sin(", "0 * np.sin(")),
            "behind beep moved",
        ),
    ]:
        store(change)
        status, output = nbval()
        assert status != 0
        assert message in output
