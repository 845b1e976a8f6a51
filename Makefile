PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

.PHONY: run test pytest check lint install docs reference

run: install
	@exec $(BIN)/swellcast up --demo-if-offline

test: lint docs pytest

pytest: install
	$(PYTEST)

check: lint
	$(PYTEST) -m 'not server and not slow'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

reference: install
	$(BIN)/python -m tools.reference

install: .venv/installed

# `make install TORCH=cuda` or `TORCH=cpu` changes the build of PyTorch, also in a finished .venv.
ifdef TORCH
.PHONY: .venv/installed
endif

.venv/installed: pyproject.toml constraints.txt
	@$(or $(wildcard $(BIN)/python),$(PYTHON)) infra/check_python.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python infra/install_torch.py
	$(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@
