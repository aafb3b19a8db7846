# Each target sets up what it needs in .venv, from Python 3.11+ and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest
# uv is used if it is there, since it installs several times faster than pip.
install = $(if $(shell command -v uv),uv pip install -q --compile-bytecode --reinstall-package streamstep --python $(1)/bin/python,$(1)/bin/python -m pip install -q --disable-pip-version-check)
TYPES := $(shell find streamstep connectors -name '*.pxd')
BUILT_FROM := pyproject.toml setup.py $(TYPES) $(wildcard $(TYPES:.pxd=.py) $(TYPES:.pxd=.h))

.PHONY: demo live test test-quick test-kafka test-spark test-kerberos test-install soak lint broker demo-kafka \
	bench bench-kafka calibrate compare paper clean

demo: .venv/base
	@$(BIN)/streamstep demo

live: .venv/base
	@mkdir -p build && rm -f build/live.db*
	@$(BIN)/streamstep watch demo --db build/live.db --port 0

test: test-quick test-kafka

test-quick: .venv/dev
	$(PYTEST) -q -m "not kafka" -n 3

test-kafka: .venv/dev
	$(PYTEST) -q -m kafka -n 3

test-spark: .venv-spark/ready
	.venv-spark/bin/python -m pytest -q tests/connectors/spark/test_spark.py

# This needs: apt install krb5-kdc krb5-admin-server krb5-user libkrb5-dev
test-kerberos: .venv/dev
	$(call install,.venv) -e '.[kerberos]'
	$(PYTEST) -q tests/connectors/kafka/kerberos/test_kerberos.py

test-install: .venv/dev
	bash tools/check_install.sh

soak: .venv/dev
	cd tests && ../$(BIN)/python -m support.simulation 1000 3000
	PYTHONPATH=tests:tools $(BIN)/python tests/soak/kafka_faults.py
	PYTHONPATH=tests $(BIN)/python tests/soak/watch_kills.py

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

broker: .venv/base
	@$(BIN)/python tools/broker.py

demo-kafka: .venv/base
	@$(BIN)/python tools/demo_kafka.py

bench: .venv/bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/watch.py
	$(MAKE) bench-kafka

bench-kafka: .venv/bench
	$(BIN)/python benchmarks/worker.py
	$(BIN)/python benchmarks/join.py

calibrate: .venv/dev
	$(BIN)/python tools/calibrate.py

compare: .venv/bench
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/prequential.py

# make paper DATA=FOLDER adds the three real series.
paper: .venv/dev
	$(BIN)/python benchmarks/paper.py --out build/paper $(if $(DATA),--data $(DATA))

clean:
	rm -rf .venv .venv-spark .cache build dist *.egg-info
	find streamstep connectors -name '*.so' -delete

%/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "streamstep needs Python 3.11+: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $*

.PRECIOUS: %/pyvenv.cfg

.venv/base: $(BUILT_FROM) | .venv/pyvenv.cfg
	@echo "Installing and compiling; this takes a minute or two." >&2
	@$(call install,.venv) -e . >&2
	@touch $@

.venv/dev: $(BUILT_FROM) | .venv/pyvenv.cfg
	$(call install,.venv) -e '.[dev]'
	@touch .venv/base $@

.venv/bench: pyproject.toml | .venv/dev
	$(call install,.venv) -e '.[bench]'
	$(call install,.venv) focus-cpt || echo "FOCuS is left out: it needs apt install libqhull-dev"
	@touch $@

.venv-spark/ready: $(BUILT_FROM) | .venv-spark/pyvenv.cfg
	$(call install,.venv-spark) -e '.[spark,test]'
	@touch $@
