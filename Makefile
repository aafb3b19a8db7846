# Each target sets up what it needs in .venv, from Python 3.11+ and a C compiler.
PYTHON ?= python3
export PYTHONS
# The tests start the command hundreds of times, and it would be compiled again for each.
unexport PYTHONDONTWRITEBYTECODE
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest
# uv is used if it is there, since it installs several times faster than pip.
install = $(if $(shell command -v uv),uv pip install -q --compile-bytecode --reinstall-package streamstep --python $(1)/bin/python,$(1)/bin/python -m pip install -q --disable-pip-version-check)
TYPES := $(shell find streamstep connectors -name '*.pxd')
BUILT_FROM := pyproject.toml setup.py $(TYPES) $(wildcard $(TYPES:.pxd=.py) $(TYPES:.pxd=.h))

.PHONY: demo live docs reference pictures dist test test-quick test-slow test-kafka test-checked test-lowest test-spark test-kerberos test-install \
	test-image test-arm test-windows soak lint broker demo-kafka bench bench-kafka compare paper clean

demo: .venv/base
	@$(BIN)/streamstep demo

live: .venv/base
	@$(BIN)/streamstep watch demo --port 0

# The site goes to build/site.
docs: .venv/dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Writes docs/reference and schemas/ from the code. A test fails while they are out of date.
reference: .venv/dev
	cd tools && ../$(BIN)/python -m reference

pictures: .venv/dev
	PYTHONPATH=tests $(BIN)/python tools/pictures.py

# make dist PYTHONS="python3.12 /opt/python3.14/bin/python" chooses the interpreters.
dist: .venv/dist
	$(BIN)/python tools/build_dist.py $(PYTHONS)

test: test-quick test-slow test-kafka

test-quick: .venv/dev
	$(PYTEST) -q -m "not kafka and not slow" -n 3

test-slow: .venv/dev $(if $(shell command -v npm),node_modules/.installed)
	$(PYTEST) -q -m "slow and not kafka" -n 3

test-kafka: .venv/dev
	$(PYTEST) -q -m kafka -n 3

# The engine's tests, on a copy that is compiled with bounds checks and the address sanitiser.
test-checked: .venv/dev
	$(BIN)/python tools/run_checked.py

# The quick tests, with the lowest versions that pyproject.toml allows. This needs uv.
test-lowest: .venv/dev
	$(BIN)/python tools/run_lowest.py

test-spark: .venv-spark/ready
	.venv-spark/bin/python -m pytest -q tests/connectors/spark/test_spark.py

# This needs: apt install krb5-kdc krb5-admin-server krb5-user libkrb5-dev
test-kerberos: .venv/dev
	$(call install,.venv) -e '.[kerberos]'
	$(PYTEST) -q tests/connectors/kafka/kerberos/test_kerberos.py

test-install: dist
	$(PYTEST) -q tests/packages/test_wheels.py

# These three need programs that they name, and root the first time, for debootstrap.
test-image: .venv/dev
	$(PYTEST) -q tests/packages/test_image.py

test-arm: .venv/dist
	$(PYTEST) -q tests/packages/test_other_systems.py -k arm

test-windows: .venv/dist
	$(PYTEST) -q tests/packages/test_other_systems.py -k windows

soak: .venv/dev
	cd tests && ../$(BIN)/python -m support.simulation 1000 3000
	cd tests && PIPELINE=1 ../$(BIN)/python -m support.simulation 1000 300
	PYTHONPATH=tests:tools $(BIN)/python tests/soak/kafka_faults.py
	PYTHONPATH=tests $(BIN)/python tests/soak/watch_kills.py

lint: .venv/dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python tools/private_names.py
	node_modules/.bin/biome ci --error-on-warnings
	node_modules/.bin/tsc

broker: .venv/base
	@$(BIN)/python tools/broker.py

demo-kafka: .venv/base
	@$(BIN)/python tools/demo_kafka.py

bench: .venv/bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/panel.py speed
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/watch.py
	$(MAKE) bench-kafka

bench-kafka: .venv/bench
	$(BIN)/python benchmarks/worker.py
	$(BIN)/python benchmarks/join.py

compare: .venv/bench
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/panel.py
	$(BIN)/python benchmarks/prequential.py

# make paper DATA=FOLDER adds the three real series.
paper: .venv/dev
	$(BIN)/python benchmarks/paper.py --out build/paper $(if $(DATA),--data $(DATA))

clean:
	rm -rf .venv .venv-spark node_modules .cache build dist *.egg-info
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
	@echo "Installing and compiling; this takes a few minutes the first time." >&2
	$(call install,.venv) -e '.[dev]'
	@touch .venv/base $@

# The linter and the type checker of the pages' scripts, and the check of their accessibility.
node_modules/.installed: package.json
	npm install --silent --no-audit --no-fund --no-package-lock
	@touch $@

.venv/dist: pyproject.toml | .venv/dev
	$(call install,.venv) auditwheel patchelf uv
	@touch $@

.venv/bench: pyproject.toml | .venv/dev
	$(call install,.venv) -e '.[bench]'
	$(call install,.venv) focus-cpt || echo "FOCuS is left out: it needs apt install libqhull-dev"
	@touch $@

.venv-spark/ready: $(BUILT_FROM) | .venv-spark/pyvenv.cfg
	$(call install,.venv-spark) -e '.[spark,test]'
	@touch $@
