PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -q -rfEs --numprocesses auto --maxprocesses 4 --dist worksteal

# Installs skip compiling, so Python must be free to cache what a run imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo edit test test-slow test-objects test-lower-bounds lint bench reproduce network

demo: $(VENV)/.runs
	mkdir -p demo
	$(BIN)/qvinpaint degrade sample_videos/realshort.mp4 --sample-ratio 0.3 \
		-o demo/damaged.mkv --mask-out demo/mask.mkv --overwrite
	$(BIN)/qvinpaint restore demo/damaged.mkv --mask demo/mask.mkv --method mqrtc -o demo/mqrtc.mkv \
		--reference sample_videos/realshort.mp4 --report demo/mqrtc.html --overwrite
	$(BIN)/qvinpaint restore demo/damaged.mkv --mask demo/mask.mkv -o demo/auto.mkv \
		--reference sample_videos/realshort.mp4 --report demo/auto.html --overwrite
	@echo "Open demo/mqrtc.html and demo/auto.html for the pictures, or the videos beside them."

edit: $(VENV)/.runs
	mkdir -p demo
	$(BIN)/qvinpaint edit sample_videos/cockatoo.mp4 --marks demo/marks.json -o demo/edited.mp4

test: $(VENV)/.tests
	$(PYTEST) -m "not slow"

# Long jobs of every kind, peak memory, killed processes, a browser and a real cluster.
test-slow: $(VENV)/.tests
	$(PYTEST) -m slow

# Following with SAM 2.1, which is downloaded. TORCH may name a build to install first.
TORCH ?= torch
test-objects: $(VENV)/.tests
	$(BIN)/python -m pip install -q --no-compile "$(TORCH)"
	$(BIN)/python -m pip install -q --no-compile -e ".[objects]"
	$(BIN)/python -m pytest -q -rfEs tests/objects

# All tests with the oldest release of each dependency that pyproject.toml allows. Those
# use parts of their own, newer dependencies that are deprecated by now.
test-lower-bounds:
	$(PYTHON) -m venv --clear .venv-lower
	.venv-lower/bin/python -m pip install -q uv
	.venv-lower/bin/uv pip install -q --python .venv-lower --resolution lowest-direct -e ".[dev]"
	.venv-lower/bin/python -m pytest -q --numprocesses auto --maxprocesses 4 \
		-W ignore::DeprecationWarning

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.tests
	$(BIN)/python -m benchmarks.speed

reproduce: $(VENV)/.runs
	$(BIN)/python -m benchmarks.reproduce "$(CLIPS)"
	$(BIN)/python -m benchmarks.sampling "$(CLIPS)"

# Train the networks that find overlays; see docs/model-card.md.
# With these settings glibc keeps the memory that each step frees, which is faster.
KEEP_MEMORY = MALLOC_TRIM_THRESHOLD_=2000000000 MALLOC_MMAP_THRESHOLD_=1000000000
network:
	$(PYTHON) -m venv .venv-training
	.venv-training/bin/python -m pip install -q -r training/requirements.txt
	.venv-training/bin/python -m training.clocks
	$(KEEP_MEMORY) .venv-training/bin/python -m training.train overlays
	$(KEEP_MEMORY) .venv-training/bin/python -m training.train film

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e .
	touch $@

$(VENV)/.tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[dev]"
	touch $@ $(VENV)/.runs
