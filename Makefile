# Each target sets up what it needs, in .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PROJECT := pyproject.toml constraints.txt firmware/pumpfw/__init__.py

.PHONY: demo test emulated lint generate clean

demo: .venv/installed
	$(BIN)/pumppanel demo

# Many CI images forbid cached bytecode; each worker would then compile everything again.
test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --dist worksteal $(ARGS)

# The machine code and the heap, which only the emulator has: PUMPPANEL_UF2 names its image.
EMULATED := rules/1-ctrl-c alarms/restarted alarms/over-pressure boards/stale-fram
emulated: .venv/installed-dev
	@test -f "$$PUMPPANEL_UF2" || { echo "PUMPPANEL_UF2 must name a MicroPython image for the Pico" >&2; exit 2; }
	$(BIN)/pytest -q -x --on rp2040 $(EMULATED:%=hil_tests/%.toml)
	$(BIN)/pytest -q host_tools/tests/test_rp2040.py -k held_back

lint: .venv/installed-dev .stubs/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/mypy --config-file sim/pumppanel_sim/board/guest/mypy.ini

generate: .venv/installed
	$(BIN)/python -m pumppanel.generate

clean:
	rm -rf .venv .stubs .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	$(PYTHON) -m venv .venv

.venv/installed: $(PROJECT) | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: $(PROJECT) | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed

# Apart from the rest, because they shadow the host's standard library.
.stubs/installed: constraints.txt | $(BIN)/python
	$(INSTALL) --upgrade --target .stubs micropython-rp2-stubs
	@touch $@
