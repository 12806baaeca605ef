PYTHON ?= python3

.PHONY: demo test test-slow lint docs

demo: .venv-demo/installed
	.venv-demo/bin/python examples/demo.py demo-output

test: .venv-test/installed
	.venv-test/bin/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv-test/installed
	.venv-test/bin/python -m pytest -n 2 --dist loadfile -m slow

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
