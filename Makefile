PYTHON ?= python3
VENV ?= .venv
# A command that the isolated tests run under, such as one that takes the network away.
ISOLATE ?=
# The tests start hundreds of interpreters, and without bytecode each takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE
BIN := $(VENV)/bin
SIDE_BY_SIDE := -n auto --dist worksteal
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt
# The kernel cache is found first, since ISOLATE may change HOME.
IN_ISOLATION = EISIM_CACHE_DIR="$$($(BIN)/python -c 'from eisim_env.jit.cache import cache_folder; print(cache_folder())')"

.PHONY: install install-extras demo docs check check-compared validate same-episodes
.PHONY: test test-slow test-bounds test-isolated test-other-versions test-lowest test-install test-manual

install: $(VENV)/.installed

install-extras: $(VENV)/.extras

$(VENV)/.package: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) torch
	$(INSTALL) -e .
	touch $@

$(VENV)/.installed: $(VENV)/.package
	$(INSTALL) -e '.[dev,docs]'
	touch $@

$(VENV)/.extras: $(VENV)/.installed
	$(INSTALL) -e '.[dev,docs,jax,rllib,torchrl]'
	touch $@

DEMO := runs/demo-$(shell date +%Y%m%d-%H%M%S)

demo: $(VENV)/.package
	$(BIN)/eisim train district-cep --topology decentralized --out $(DEMO)
	$(BIN)/eisim evaluate $(DEMO) --gif $(DEMO)/episode.gif
	@echo "Look at evaluation.png, and then at training.png and episode.gif, in $(DEMO)"

docs: install
	rm -rf site build/doctrees build/jupyter_execute
	$(BIN)/sphinx-build -q --fail-on-warning -d build/doctrees docs build/site
	mv build/site site
	@echo "Open site/index.html"

test: install
	$(BIN)/pytest -q $(SIDE_BY_SIDE) $(PYTEST_FLAGS)

test-slow: install
	$(BIN)/pytest -q $(SIDE_BY_SIDE) -m 'slow and not isolated' $(PYTEST_FLAGS)

test-bounds: install
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q tests/edge tests/workloads tests/cep tests/envs/test_elastic.py \
		--ignore tests/edge/test_simpy_peer.py --ignore tests/edge/test_queueing_theory.py

test-install: install
	.ci/check-install $(BIN)/python '' -k index

test-manual: install
	$(IN_ISOLATION) EISIM_WHOLE_MANUAL=1 ALSO='ipykernel minari[arrow]' \
		.ci/check-install $(BIN)/python jax,rllib,torchrl $(SIDE_BY_SIDE) $(PYTEST_FLAGS)

# SETTINGS is the folder that holds the original's H_20servers and the other five.
validate: install
	$(BIN)/python -m tests.reference.eisim_runs $(or $(SETTINGS),$(error give SETTINGS=FOLDER))

# BEFORE is a commit, which is compared with AFTER or else with the working tree.
same-episodes: install
	$(BIN)/python -m tests.traces.compare $(or $(BEFORE),$(error give BEFORE=COMMIT)) $(AFTER)

# REPORTS are pytest's JUnit files. Fails unless they show every recorded run of EISim as passed.
check-compared: install
	$(BIN)/python -m tests.reference.compared $(or $(REPORTS),$(error give REPORTS=FILES))

test-isolated: install-extras
	$(IN_ISOLATION) $(ISOLATE) $(BIN)/pytest -q -m isolated

# RLlib pins an older Gymnasium and AgileRL an older PettingZoo, so these go beside the virtual environment.
test-other-versions: install
	rm -rf build/versions
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target build/versions \
		'gymnasium<1.5' 'pettingzoo==1.26.*'
	export PYTHONPATH="$(CURDIR)/build/versions$${PYTHONPATH:+:$$PYTHONPATH}" && \
		$(BIN)/python -c 'import gymnasium as g, pettingzoo as p; print(g.__version__, p.__version__)' && \
		$(BIN)/pytest -q $(SIDE_BY_SIDE) tests/envs

# An environment of the oldest dependencies, which finds the test tools and PyTorch in the usual one.
test-lowest: install
	rm -rf build/lowest
	$(BIN)/python -m venv build/lowest
	$(BIN)/python -c 'import site; print(f"import site; site.addsitedir({site.getsitepackages()[0]!r})")' \
		>"$$(echo build/lowest/lib/*/site-packages)/usual.pth"
	build/lowest/bin/pip install --quiet --disable-pip-version-check --no-warn-conflicts $$($(BIN)/python -m tests.interface.lowest)
	build/lowest/bin/python -m pytest -q $(SIDE_BY_SIDE) $(PYTEST_FLAGS)

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tests.interface.circles
