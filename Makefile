# Each target makes its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
PYTEST_FLAGS ?= --numprocesses 2 --dist loadfile

# An environment that another version of Python made is left alone: this version gets its own, such as .venv-3.14.
VERSION := $(shell "$(PYTHON)" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
is_foreign = $(if $(wildcard $1/lib/python$(VERSION)*),,$(wildcard $1/pyvenv.cfg))
environment = $(if $(call is_foreign,$1),$1-$(VERSION),$1)
DEMO_ENV := $(call environment,.venv)
TEST_ENV := $(call environment,.venv-test)

# Where test-newest keeps the newest Python and Octave that are supported. No other target needs micromamba.
NEWEST ?= $(CURDIR)/.venv-newest-tools

.PHONY: demo test test-newest lint

demo: $(DEMO_ENV)/installed
	$(DEMO_ENV)/bin/rapidpt-snpm demo demo

test: $(TEST_ENV)/installed
	$(TEST_ENV)/bin/pytest $(PYTEST_FLAGS)

test-newest:
	test -x "$(NEWEST)/bin/octave" || micromamba create --yes --prefix "$(NEWEST)" -c conda-forge python=3.14 octave=10
	micromamba run --prefix "$(NEWEST)" $(MAKE) test PYTHON="$(NEWEST)/bin/python" TEST_ENV=.venv-newest

lint: $(TEST_ENV)/installed
	$(TEST_ENV)/bin/ruff check .
	$(TEST_ENV)/bin/ruff format --check .
	$(TEST_ENV)/bin/mypy
	$(TEST_ENV)/bin/mh_style matlab tests/matlab
	$(TEST_ENV)/bin/mh_lint matlab tests/matlab

EXTRAS = test,lint
$(DEMO_ENV)/installed: EXTRAS = all
%/installed: pyproject.toml
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "$(PYTHON) is not Python 3.11 or later. Name one that is: make PYTHON=python3.13 $(MAKECMDGOALS)"; exit 2; }
	"$(PYTHON)" -m venv $*
	$*/bin/pip install --quiet $(PIP_FLAGS) --editable '.[$(EXTRAS)]'
	touch $@
