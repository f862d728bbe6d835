# Every target creates the environment it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# The versions of the published run, on the platform that they were resolved for.
PLATFORM = $(shell $(BIN)/python -c 'import platform as p; print(p.system(), p.machine(), *p.python_version_tuple()[:2], sep="-")')
PINS = $(if $(filter Linux-x86_64-3-11,$(PLATFORM)),-c constraints.txt)

.PHONY: figures paper lab test lint unit nbval bench notebooks gallery publish docs

figures: .venv/.run  ## all five notebooks with the quick profile, into figures/quick
	$(BIN)/tfpaper run

paper: .venv/.run  ## the papers' own sizes on the real recordings, into figures/paper
	$(BIN)/tfpaper run --profile paper
	$(BIN)/python scripts/make_gallery.py

publish: .venv/.run  ## rerun and publish some of the papers: make publish PAPERS="hpss phase"
	$(BIN)/python scripts/publish.py $(PAPERS)

gallery: .venv/.run  ## the pages in figures/paper, from the results beside them
	$(BIN)/python scripts/make_gallery.py

lab: .venv/.run  ## JupyterLab on the index
	$(BIN)/tfpaper lab

# From scratch each time, since Sphinx repeats no warning for a page that it has kept.
docs: .venv/.docs  ## the manual as a site: open build/manual/index.html
	rm -rf build/manual build/doctrees manual/reference/tfpaper.*.rst
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir manual --doctree-dir build/doctrees . build/manual

test: lint unit nbval

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

unit: .venv/.test
	$(BIN)/pytest -n 2 --dist loadfile

nbval: .venv/.test
	$(BIN)/pytest --nbval notebooks -n 2 --dist loadfile

bench: .venv/.run  ## speed beside the peers; needs the recordings and an idle machine
	$(BIN)/python -m benchmarks

notebooks: .venv/.run  ## store fresh outputs and numbers after a deliberate change
	$(BIN)/python scripts/refresh_notebooks.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("tfpaper needs Python 3.11 or newer: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PINS) -e .
	touch $@

.venv/.docs: .venv/.run
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[docs]'
	touch $@

.venv/.test: .venv/.run
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[test]'
	touch $@
