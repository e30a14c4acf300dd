# Every target first sets up .venv, with Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal
RUN_READY := .venv/run-ready
DEV_READY := .venv/dev-ready
# MicroPython with ulab, for its tests. They skip on a machine without npm.
ULAB := $(if $(shell command -v npm),tests/webassembly/node_modules)

.PHONY: demo install flash test figures lint m0 pico performance hardware

demo: $(RUN_READY)
	$(BIN)/phonobeat synth build/demo.hea --bpm 68 --split 45 --ecg --force
	$(BIN)/phonobeat analyze build/demo.hea
	$(BIN)/phonobeat simulate build/demo.hea

install: $(RUN_READY)

flash: $(RUN_READY)
	$(BIN)/phonobeat flash $(ARGS)

test: $(DEV_READY) $(ULAB)
	$(PYTEST) -m "not figure" $(ARGS)

# Whole runs on the emulated chip, and the accuracy floors where the corpus is present.
figures: $(DEV_READY)
	$(PYTEST) -m figure tests/host/accuracy tests/firmware $(ARGS)

lint: $(DEV_READY) tests/javascript/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent --prefix tests/javascript check

# The emulated Cortex-M0+. Needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi, gcc, libc6-dev and make.
m0: $(RUN_READY)
	$(BIN)/python -m phonobeat.emulator

# The whole firmware on stock MicroPython images, on an emulated RP2040. Needs npm and a C compiler.
pico: $(DEV_READY)
	@test -n "$(IMAGE)" || { echo 'Name one or more stock .uf2 files: make pico IMAGE=RPI_PICO.uf2'; exit 1; }
	$(BIN)/python -m phonobeat.pico $(IMAGE) $(ARGS)

performance: $(DEV_READY)
	$(BIN)/python -m phonobeat.profiling docs/performance.md

hardware: $(DEV_READY)
	$(BIN)/python hardware/wiring.py
	$(BIN)/python hardware/chest_piece.py
	$(BIN)/python hardware/case.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Phonobeat needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(RUN_READY): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(DEV_READY): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(RUN_READY)

%/node_modules: %/package-lock.json
	npm ci --silent --prefix $*
	@touch $@
