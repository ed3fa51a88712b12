PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SITE ?= build/site
ITEMS ?= table1 table2
SPECTRA ?= ../shared/data/spectra
IN_2D = varian_protein_nhsqc pipe_acbp_15n bruker_and_pipe_sofast bruker_protein_trosy bruker_chsqc \
    varian_azithromycin_hsqc varian_indanone_hsqc varian_azithromycin_tocsy
UNIFORM = $(IN_2D) pipe_ubiquitin_hnco_planes

.PHONY: reproduce test lint docs pictures test-oldest test-slurm benchmark results results-measured

reproduce: $(VENV)/.run
	$(BIN)/pcsbench reproduce $(ITEMS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site. A broken link, anchor or picture fails it.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going --conf-dir docs/tools . $(SITE)
	@echo "Open $(SITE)/index.html"

# Refresh the manual's pictures of the sampling methods.
pictures: $(VENV)/.run
	$(BIN)/python docs/tools/draw_methods.py

# The wheel, with the oldest allowed version of each dependency. Its venv is removed afterwards.
test-oldest:
	PYTHON=$(PYTHON) .ci/oldest

# The job-queue tests on a one-node SLURM. It needs root and SLURM's packages; see tests/slurm/cluster.sh.
test-slurm: $(VENV)/.dev
	folder=$$(mktemp -d); trap 'tests/slurm/cluster.sh stop $$folder; rm -r $$folder' EXIT; \
	tests/slurm/cluster.sh start $$folder && \
	PCSBENCH_TEST_SLURM=1 SLURM_CONF=$$folder/slurm.conf \
	    $(BIN)/pytest tests/cluster/test_job_queue.py tests/sweep/test_array_job.py -k real

benchmark: $(VENV)/.run
	$(BIN)/python -m benchmarks

# Refresh what is committed under results/.
results: $(VENV)/.run
	$(BIN)/pcsbench reproduce all --out reproduction
	mkdir -p results/tables results/figures
	for name in table1 table2 table3 table4 table5 table6 schemes offset-classes recovery-limits gap-peaks \
	    predictors-1d predictors-2d; do cp reproduction/tables/$$name.csv reproduction/tables/$$name.md results/tables; done
	for name in finding figure8 recovery; do cp reproduction/figures/$$name.png results/figures; done

# Refresh results/measured/ from the public spectra that its README lists.
results-measured: $(VENV)/.run
	$(BIN)/pcsbench reproduce generators $(UNIFORM:%=--data $(SPECTRA)/%) --out reproduction/measured
	$(BIN)/pcsbench reproduce fewer-points $(IN_2D:%=--data $(SPECTRA)/%) --out reproduction/measured
	cp reproduction/measured/tables/*.csv reproduction/measured/tables/*.md results/measured
	$(BIN)/python docs/tools/draw_solvers.py $(SPECTRA)/varian_protein_nhsqc results/measured/solvers.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@
