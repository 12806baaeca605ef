PYTHON ?= python3

.PHONY: demo test test-slow test-versions lint docs

demo: .venv-demo/installed
	.venv-demo/bin/python examples/demo.py demo-output

test: .venv-test/installed
	.venv-test/bin/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv-test/installed
	.venv-test/bin/python -m pytest -n 2 --dist loadfile -m slow

# The lowest versions that are declared, and zarr-python 2 as another reader.
test-versions: .venv-lowest/installed .venv-zarr2/installed
	XCP_ZARR2_PYTHON=.venv-zarr2/bin/python .venv-lowest/bin/python -m pytest -n 2 -W default \
		tests/io/test_other_readers.py tests/io/test_labels.py tests/io/test_twins.py

lint: .venv-lint/installed
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy

docs: .venv-docs/installed
	.venv-docs/bin/mkdocs build --strict

.PRECIOUS: .venv-%/installed
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/requirements.txt
	.venv-lowest/bin/python -m pip install --quiet -r .venv-lowest/requirements.txt --editable . \
		hypothesis pytest pytest-xdist
	touch $@

.venv-zarr2/installed:
	$(PYTHON) -m venv .venv-zarr2
	.venv-zarr2/bin/python -m pip install --quiet "zarr<3"
	touch $@
