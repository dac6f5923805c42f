# Each target makes its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/rapidpt-snpm demo demo

test: .venv-test/installed
	.venv-test/bin/pytest --numprocesses 2 --dist loadfile

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/mh_style matlab tests/matlab
	.venv-test/bin/mh_lint matlab tests/matlab

.venv/installed: EXTRAS = all
.venv-test/installed: EXTRAS = test,lint
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@
