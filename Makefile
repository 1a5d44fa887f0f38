# `make demo` and `make test` set up all that they need, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: install demo dev meltingpot test test-quick lint

install: $(VENV)/.installed
dev: $(VENV)/.dev
meltingpot: $(VENV)/.meltingpot

# A second demo keeps the first.
demo: install
	run=runs/demo; n=1; while [ -e $$run ]; do n=$$((n + 1)); run=runs/demo-$$n; done; \
	$(BIN)/neupl train quick --out $$run && $(BIN)/neupl evaluate $$run --out $$run/report

test: dev meltingpot
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(TESTS)

test-quick: dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow" $(TESTS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint docker/Dockerfile

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(PIP) --no-compile --editable '.[dev,cluster,onnx,openspiel]'
	touch $@

# Melting Pot's build downloads its bots unless it finds their archive. We need none, so it finds an empty one.
$(VENV)/.meltingpot: $(VENV)/.installed
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && mkdir "$$scratch/assets" && \
	tar -C "$$scratch" -czf "$$scratch/meltingpot-assets-2.3.0.tar.gz" assets && \
	TMPDIR="$$scratch" $(PIP) --no-cache-dir --no-compile dm-meltingpot
	touch $@
