PYTHON ?= python3
BIN := .venv/bin
DEMO := runs/demo-$(shell date +%Y%m%d-%H%M%S)
TASK := --env WeightedKServer-Tenants-v0

.PHONY: install demo test lint docs wheel wheel-check

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[train,cluster,parquet,bench,docs,dev]'
	-$(BIN)/wk-eval compile
	touch $@

# Only the tests see this folder. Minari brings JAX, which would slow the start of every program that solves an LP.
.venv/minari/installed: .venv/installed
	rm -rf $(@D)
	$(BIN)/pip install --quiet --no-warn-conflicts --target $(@D) 'minari[create,hdf5]>=0.5.3'
	touch $@

demo: install
	$(BIN)/wk-train $(TASK) --algorithm ppo --reward regret --out $(DEMO)/ppo
	$(BIN)/wk-eval run $(TASK) --policy ppo=$(DEMO)/ppo --policy primal-dual --policy tiered --policy light-lru \
		--out $(DEMO)/results

test: install .venv/minari/installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

wheel: install
	bash .ci/build-wheel dist

wheel-check: install
	bash .ci/check-wheel
