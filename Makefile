PYTHON ?= python3
VENV ?= .venv
# A command that the isolated tests run under, such as one that takes the network away.
ISOLATE ?=
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: install demo test test-slow test-bounds test-isolated test-other-versions test-install validate check check-compared

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) torch
	$(INSTALL) -e '.[dev]'
	touch $@

$(VENV)/.extras: $(VENV)/.installed
	$(INSTALL) -e '.[dev,rllib,torchrl]'
	touch $@

DEMO := runs/demo-$(shell date +%Y%m%d-%H%M%S)

demo: install
	$(BIN)/eisim train district-cep --topology decentralized --algo ippo --set reward.scope=shared --steps 200000 --out $(DEMO)
	$(BIN)/eisim evaluate $(DEMO) --episodes 16 --gif $(DEMO)/episode.gif
	@echo "Look at training.png, evaluation.png and episode.gif in $(DEMO)"

test: install
	$(BIN)/pytest -q -n auto $(PYTEST_FLAGS)

test-slow: install
	$(BIN)/pytest -q -n auto -m 'slow and not isolated' $(PYTEST_FLAGS)

test-bounds: install
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q tests/edge tests/workloads tests/cep \
		--ignore tests/edge/test_simpy_peer.py --ignore tests/edge/test_queueing_theory.py

test-install: install
	.ci/check-install $(BIN)/python

# SETTINGS is the folder that holds the original's H_20servers and the other five.
validate: install
	$(BIN)/python -m tests.reference.eisim_runs $(or $(SETTINGS),$(error give SETTINGS=FOLDER))

# REPORTS are pytest's JUnit files. Fails unless they show every recorded run of EISim as passed.
check-compared: install
	$(BIN)/python -m tests.reference.compared $(or $(REPORTS),$(error give REPORTS=FILES))

# The kernel cache is found first, since ISOLATE may change HOME.
test-isolated: $(VENV)/.extras
	EISIM_CACHE_DIR="$$($(BIN)/python -c 'from eisim_env.compiled import cache_folder; print(cache_folder())')" \
		$(ISOLATE) $(BIN)/pytest -q -m isolated

# RLlib pins an older Gymnasium and AgileRL an older PettingZoo, so these go beside the virtual environment.
test-other-versions: install
	rm -rf build/versions
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target build/versions \
		'gymnasium<1.5' 'pettingzoo==1.26.*'
	export PYTHONPATH="$(CURDIR)/build/versions$${PYTHONPATH:+:$$PYTHONPATH}" && \
		$(BIN)/python -c 'import gymnasium as g, pettingzoo as p; print(g.__version__, p.__version__)' && \
		$(BIN)/pytest -q -n auto tests/envs

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tests.interface.circles
