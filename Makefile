PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
INSTALLED := .venv/installed
# A file's tests stay in one process, so that its fixtures are built once. Each process may start a Ray
# cluster, which is why there are at most four. WORKERS=0 runs the tests in pytest's own process.
WORKERS ?= auto
PYTEST := $(BIN)/pytest --numprocesses $(WORKERS) --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: install quickstart test test-quick test-models test-cluster test-gpu lint docs docs-examples

install: $(INSTALLED)

quickstart: $(INSTALLED)
	$(BIN)/tsloom quickstart

test: $(INSTALLED)
	$(PYTEST) $(ARGS)

# The tests that need no Ray and no training.
test-quick: $(INSTALLED)
	$(PYTEST) -m "not slow" $(ARGS)

# Puts the default text encoder and a small Chronos in the hub's cache. Tests on real weights skip without.
test-models: $(INSTALLED)
	$(BIN)/hf download --quiet sentence-transformers/all-MiniLM-L6-v2 config.json model.safetensors tokenizer.json tokenizer_config.json
	$(BIN)/hf download --quiet amazon/chronos-bolt-tiny config.json model.safetensors

# Needs root or user namespaces, and iproute2.
test-cluster: $(INSTALLED)
	PATH="$(CURDIR)/$(BIN):$$PATH" cluster/local-cluster pytest tests/cluster $(ARGS)

# On a machine with GPUs: each ZeRO stage and precision against plain torch, then a whole job.
test-gpu: $(INSTALLED)
	TSLOOM_TEST_GPUS=1 $(BIN)/pytest tests/training/test_engines.py tests/gpu $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, in site/. A broken link or anchor fails the build. `.venv/bin/mkdocs serve` shows it live.
docs: $(INSTALLED)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Runs the tutorials, and copies what they print and draw into their pages.
docs-examples: $(INSTALLED)
	$(BIN)/python -m tests.manual.pages $(ARGS)

# torch goes first: DeepSpeed's build looks for it, and without a GPU the CPU build saves gigabytes.
# fev and datasets go last: their bound on huggingface-hub rules out our transformers, so pip is not shown it.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --upgrade pip
	scripts/install-torch $(PIP)
	$(PIP) --editable '.[dev]'
	$(PIP) --no-deps fev datasets
	touch $@
