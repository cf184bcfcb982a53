PYTHON ?= python3
BIN := .venv/bin
DEMO := runs/demo-$(shell date +%Y%m%d-%H%M%S)

.PHONY: install demo test lint wheel-check

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[train,cluster,parquet,bench,dev]'
	touch $@

demo: install
	$(BIN)/wk-train --fleet 2@10,2@1 --workload zipf --out $(DEMO)/policy
	$(BIN)/wk-eval run --fleet 2@10,2@1 --workload zipf --policy $(DEMO)/policy --policy baselines --out $(DEMO)/results

test: install
	$(BIN)/pytest --numprocesses 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: install
	bash .ci/check-wheel
