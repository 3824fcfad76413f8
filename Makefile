PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
# The tested versions have no wheels for some Pythons and processors. There, take the newest that have.
install = $(PIP) --only-binary $(2) --constraint constraints.txt --editable '$(1)' \
	|| { echo "Trying other versions than those in constraints.txt."; $(PIP) --prefer-binary --editable '$(1)'; }
# Without this path, a script beside a clone named houp would import the clone's folder instead of the package.
UNSHADOW := $(BIN)/python -c 'import pathlib, site; pathlib.Path(site.getsitepackages()[0], "houp.pth").write_text(str(pathlib.Path("service").resolve()))'

.PHONY: run test lint docs benchmark

# For example: make run ARGS="--port 8080"
run: .venv/.run
	$(BIN)/houp serve --demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest --numprocesses=2 --dist=loadfile -m "not slow" $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/python -m tests.tables

benchmark: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("houp needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,.,:all:)
	@$(UNSHADOW)
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,.[dev],numba --only-binary numpy)
	@$(UNSHADOW)
	touch $@ .venv/.run
