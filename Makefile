# Every target creates the environment it needs in VENV.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Known versions. A later Python may have no wheels of them, so it gets the newest.
PINS = $(shell $(BIN)/python -c 'import sys; print("-c constraints.txt" if sys.version_info < (3, 14) else "")')

.PHONY: figures paper lab test quick lint ruff unit nbval bench notebooks gallery publish docs

figures: $(VENV)/.run  ## all five notebooks with the quick profile, into figures/quick
	$(BIN)/tfpaper run

paper: $(VENV)/.run  ## the papers' own sizes on the real recordings, into figures/paper
	$(BIN)/tfpaper run --profile paper
	$(BIN)/python scripts/make_gallery.py

publish: $(VENV)/.run  ## rerun and publish some of the papers: make publish PAPERS="hpss phase"
	$(BIN)/python scripts/publish.py $(PAPERS)

gallery: $(VENV)/.run  ## the pages in figures/paper, from the results beside them
	$(BIN)/python scripts/make_gallery.py

lab: $(VENV)/.run  ## JupyterLab on the index
	$(BIN)/tfpaper lab

# From scratch each time, since Sphinx repeats no warning for a page that it has kept.
docs: $(VENV)/.docs  ## the manual as a site: open build/manual/index.html
	rm -rf build/manual build/doctrees docs/site/reference/tfpaper.*.rst
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/manual

test: lint unit nbval

quick: ruff  ## ruff, and the tests that are not marked slow
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

lint: ruff
	$(BIN)/mypy

ruff: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

unit: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist loadfile

nbval: $(VENV)/.test
	$(BIN)/pytest --nbval notebooks -n 2 --dist loadfile

bench: $(VENV)/.run  ## speed beside the peers; needs the recordings and an idle machine
	$(BIN)/python -m benchmarks

notebooks: $(VENV)/.run  ## store fresh outputs and numbers after a deliberate change
	$(BIN)/python scripts/refresh_notebooks.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("tfpaper needs Python 3.11 or newer: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PINS) -e .
	touch $@

$(VENV)/.docs: $(VENV)/.run
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[docs]'
	touch $@

$(VENV)/.test: $(VENV)/.run
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[test]'
	touch $@
