# `make demo` and `make test` set up all that they need, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: install demo dev meltingpot test test-quick lint docs

install: $(VENV)/.installed
dev: $(VENV)/.dev
meltingpot: $(VENV)/.meltingpot

# A second demo keeps the first.
demo: install
	@run=runs/demo; n=1; while [ -e $$run ]; do n=$$((n + 1)); run=runs/demo-$$n; done; \
	$(BIN)/neupl train quick --out $$run && $(BIN)/neupl evaluate $$run --out $$run/report && \
	printf "\nOpen $$run/report/report.html in a browser. Next, fight what you have trained:\n  $(BIN)/neupl play $$run\n"

test: dev meltingpot $(VENV)/onnxruntime-web
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(TESTS)

test-quick: dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow" $(TESTS)

lint: dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint docker/Dockerfile

# Fails on a broken link.
docs: dev
	$(BIN)/mkdocs build --strict

$(VENV)/.installed: pyproject.toml constraints.txt
	@echo "Installing neupl, PyTorch, Ray and their libraries into $(VENV). This takes some minutes, once."
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --constraint constraints.txt --editable .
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

# For the test that runs an exported player in a browser, which is skipped without npm.
$(VENV)/onnxruntime-web: | $(VENV)/.installed
	-cd $(VENV) && archive=$$(npm pack --silent onnxruntime-web@1.22.0) && mkdir onnxruntime-web && \
	tar -xzf $$archive -C onnxruntime-web --strip-components 2 --wildcards 'package/dist/ort*wasm*' && rm $$archive
