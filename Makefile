PYTHON ?= python3
JOBS ?= 2
# On Linux, PyPI's torch is a CUDA build of several GB. For the CPU build, add
# TORCH_INDEX=https://download.pytorch.org/whl/cpu to any target. torch is installed first, so that no extra brings another.
TORCH := torch==2.13.0 $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX))
BIN := .venv/bin
PYTEST := -m pytest --numprocesses $(JOBS)

.PHONY: bench train train-power train-mixed train-rounds train-foresight test test-slow test-ray faults lint docs pages dist leaderboard scoreboard speed

bench: .venv/.core
	$(BIN)/tin-gym bench $(FLAGS)

# A flag may be given only once, so a target leaves out its own where FLAGS has it.
flag = $(if $(filter $(1) $(1)=%,$(FLAGS)),,$(1) $(2))
# Each run gets a new folder. Add flags as in: make train FLAGS="--seed 1"
TRAIN = $(BIN)/tin-gym train $(call flag,--out,runs/$@-$(shell date +%Y%m%d-%H%M%S)) $(FLAGS)
LEVELS := 'action={"name": "levels", "n_levels": 6, "step_db": 8}'
MIX := 16,32,64

train: .venv/.train
	$(TRAIN) $(call flag,--env,TinGym/FairTurns-v0)

train-power: .venv/.train
	$(TRAIN) --env TinGym/FairPowerTurns-v0 --set $(LEVELS) $(call flag,--steps,3000000)

train-mixed: .venv/.train
	$(TRAIN) --env TinGym/FairTurns-v0 $(call flag,--sizes,$(MIX)) $(call flag,--steps,3000000)

train-rounds: .venv/.train
	$(TRAIN) --env TinGym/FairRounds-v0

# The channel of the suite's fair-stale.
STALE = $(call flag,--n-links,32) --set 'fading={"name": "rayleigh", "speed_m_s": 3.0}' --set csi_delay_slots=5

train-foresight: .venv/.train
	$(TRAIN) --env TinGym/FairTurns-v0 $(STALE) --set csi_history=24 $(call flag,--steps,6000000)

test: .venv/.dev
	$(BIN)/python $(PYTEST) -m "not slow and not ray"

test-slow: .venv/.dev
	$(BIN)/python $(PYTEST) -m slow

# RLlib pins Gymnasium 1.2, so it has its own environment, in which the env tests run again.
test-ray: .venv-ray/.dev
	.venv-ray/bin/python -m pytest -m ray
	.venv-ray/bin/python $(PYTEST) -m "not slow" tests/envs

faults: .venv/.dev
	$(BIN)/python -m tests.faults.run

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

pages: .venv/.dev
	$(BIN)/python -m docs.generate

dist: .venv/.core
	$(BIN)/python -m pip install --quiet build twine
	$(BIN)/python -m build
	$(BIN)/python -m twine check --strict dist/*

leaderboard: .venv/.dev
	$(BIN)/python baselines/leaderboard.py --jobs $(JOBS) $(FLAGS)
	$(BIN)/python -m docs.generate

scoreboard: .venv/.dev
	$(BIN)/tin-gym challenge --out docs/results/challenge $(addprefix --compare=,$(sort $(wildcard baselines/challenge/*.json)))
	$(BIN)/python -m docs.generate

speed: .venv/.dev
	$(BIN)/python -m pip install --quiet jax
	$(BIN)/python baselines/speed.py $(FLAGS)
	$(BIN)/python -m docs.generate

.venv/bin/python .venv-ray/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.core: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# The manual runs its notebooks.
.venv/.docs: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet $(TORCH)
	$(BIN)/python -m pip install --quiet --editable ".[docs,train,pyg]"
	touch $@ .venv/.core .venv/.train

.venv/.train: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet $(TORCH)
	$(BIN)/python -m pip install --quiet --editable ".[train]"
	touch $@ .venv/.core

.venv/.dev: pyproject.toml Makefile | .venv/bin/python
	$(BIN)/python -m pip install --quiet $(TORCH)
	$(BIN)/python -m pip install --quiet --editable ".[train,contrib,pettingzoo,minari,pyg,torchrl,dev]" rl_zoo3 supersuit "tianshou>=2" "gymnasium>=1.4"
	touch $@ .venv/.core .venv/.train

.venv-ray/.dev: pyproject.toml Makefile | .venv-ray/bin/python
	.venv-ray/bin/python -m pip install --quiet $(TORCH)
	.venv-ray/bin/python -m pip install --quiet --editable ".[ray,train,contrib,dev]"
	touch $@
