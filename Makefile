PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

# The install compiles no bytecode. If Python may not save any, each process compiles PyTorch anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs install lint pages quick test warm wheel

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[train,bounds,cluster,tables,docs,dev]'
	touch $@

install: $(READY)

warm: $(READY)
	$(BIN)/oltsp warm

wheel: $(READY)
	$(BIN)/python scripts/build_wheel.py dist

demo: $(READY)
	$(BIN)/oltsp train-policy --env OLTSP-Flower-v0 --steps 250000 --out runs/agent.safetensors
	$(BIN)/oltsp compare --env OLTSP-Flower-v0 --policies runs/agent.safetensors,replan,la-swag
	$(BIN)/oltsp train-predictor --env OLTSP-Flower-v0 --steps 1000 --out runs/predictor.safetensors
	$(BIN)/oltsp smoothness --env OLTSP-Flower-v0 --predictor runs/predictor.safetensors \
		--episodes 100 --tries 4 --out runs/smoothness

test: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses auto --dist worksteal

quick: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses auto tests/env/simulator tests/env/spaces \
		tests/env/generators tests/env/envs/test_options.py tests/baselines/test_swag.py \
		tests/baselines/test_policies.py tests/baselines/test_dispatcher.py

docs: $(READY)
	$(BIN)/zensical build --strict --clean

# Generates the page and the animation of each Gymnasium id, in docs/environments/.
pages: $(READY)
	$(BIN)/python -m scripts.environment_pages

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --package scripts
