# On Windows, run make in a shell such as Git Bash.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
CORES ?= all
# More for Snakemake. FLAGS=-p gives its full output in place of the progress bar.
FLAGS ?=
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: all paper gallery docs report article seeds test test-quick test-slurm lint benchmark

# Every figure and the verdict
all: .venv/.run
	$(BIN)/snakemake --cores $(CORES) $(FLAGS)

# The paper's eleven figures alone
paper: .venv/.run
	$(BIN)/snakemake --cores $(CORES) paper $(FLAGS)

# The studies in examples/, by the pictures that their page shows.
GALLERY = $(shell sed -n 's/^!.*gallery\/\(.*\.png\).*/figures\/\1/p' docs/gallery.md)
gallery: .venv/.run
	$(BIN)/snakemake --cores $(CORES) $(GALLERY) --configfile examples/*.yaml $(FLAGS)
	mkdir -p docs/gallery
	cp $(GALLERY) docs/gallery/

# The manual. Its search needs no server: open site/index.html
docs: .venv/.docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir scripts/manual docs site
	rm -rf jupyter_execute # the notebook's pictures, which the site now holds

report: all
	$(BIN)/snakemake --report report.html $(FLAGS)

# Needs LaTeX
article: .venv/.run
	@command -v pdflatex >/dev/null || { $(BIN)/python -c 'from tensor_deflation.replication.documents.article import MISSING_LATEX as text; print(text)'; exit 1; }
	$(BIN)/snakemake --cores $(CORES) article $(FLAGS)

# The verdict with ten seeds, and Algorithm 2 as p grows: ten times as long as `make`
seeds: .venv/.run
	$(BIN)/python -m tensor_deflation.replication.seeds --cores $(CORES) $(FLAGS)

test: .venv/.test
	$(BIN)/python -m pytest --numprocesses $(CORES:all=auto)

# Between commits: it leaves out the tests that tests/conftest.py marks as slow.
test-quick: .venv/.test
	$(BIN)/python -m pytest --numprocesses $(CORES:all=auto) -m 'not slow'

# Needs root and Debian's Slurm packages: see docs/how-to/cluster.md
test-slurm: .venv/.test
	scripts/with-local-slurm $(BIN)/python -m pytest -s tests/pipeline/test_slurm.py

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

benchmark: .venv/.test
	$(BIN)/python benchmarks/run.py

# pip compiles no bytecode for an editable install, and each job would where Python may not keep it.
.venv/.run: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 to 3.14 is needed: make PYTHON=/path/to/python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) .
	$(BIN)/python -m compileall -q src
	touch $@

.venv/.test: .venv/.run
	$(INSTALL) '.[test]'
	touch $@

.venv/.docs: .venv/.run
	$(INSTALL) '.[docs]'
	touch $@
