PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
TOOLS := .venv/.tools
JS_TOOLS := node_modules/.ready
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c requirements.txt
PORT ?= 8000

.PHONY: book test lint notebooks serve lab bench lock clean

book: $(READY)
	$(BIN)/python tools/build_book.py

test: $(TOOLS)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --nbval --nbval-current-env -n 2 --dist loadfile -rs

lint: $(TOOLS) $(JS_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	node_modules/.bin/eslint --max-warnings 0
	node_modules/.bin/tsc

notebooks: $(READY)
	$(BIN)/python tools/refresh_notebooks.py $(or $(ONLY),chapters/*.ipynb)

serve: book
	$(BIN)/python -m http.server $(PORT) --bind 127.0.0.1 --directory _build/html

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab --ip 127.0.0.1 chapters

bench: $(TOOLS)
	$(INSTALL) --group bench
	$(BIN)/python -m benchmarks $(ONLY)

lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras --group book --group test --group peer pyproject.toml -o requirements.txt

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(INSTALL) --all-extras -r pyproject.toml --group book -e .
	touch $@

# libroadrunner has no wheel for ARM Linux or for macOS before 15. The tests that need it then skip, except in CI.
$(TOOLS): $(READY)
	$(INSTALL) --group test
	$(INSTALL) --group peer || test -z "$$CI"
	touch $@

# package.json pins the versions. A lock file would record the registry's address.
$(JS_TOOLS): package.json
	@command -v npm >/dev/null || { echo "make lint needs Node 18.18 or later, with npm (apt install npm)"; exit 1; }
	npm install --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@
