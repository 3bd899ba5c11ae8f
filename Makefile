# Each target sets up what it needs, in .venv and build/. See docs/building.md.
PYTHON ?= python3
VENV ?= .venv

bin := $(abspath $(VENV))/bin
export PATH := $(bin):$(PATH)
python := "$(bin)/python"
cmake := "$(bin)/cmake"
ctest := "$(bin)/ctest" --output-on-failure --no-tests=error
pip_install := $(python) -m pip install --quiet
# pip only links the checkout into the environment; the compiling is left to the rules below.
link_checkout := SKBUILD_WHEEL_CMAKE=false SKBUILD_EDITABLE_MODE=inplace $(pip_install) --editable
site_packages = $(shell $(python) -c "import sysconfig; print(sysconfig.get_path('platlib'))")
configure = $(cmake) -S . -G Ninja --log-level=WARNING -DPYIAS_TESTS=ON $(CMAKE_ARGS) \
  -DCMAKE_PREFIX_PATH="$(site_packages)/cmeel.prefix"

.PHONY: all demo test lint bench docs guides sanitize tsan aarch64 clean
.NOTPARALLEL:

all: $(VENV)/.group-build $(VENV)/.checkout
	$(configure) -B build/release -DPYIAS_PYTHON=ON -DPython_EXECUTABLE=$(python)
	$(cmake) --build build/release --target _core
	$(cmake) --install build/release --prefix "$(CURDIR)" > /dev/null

demo: all $(VENV)/.extra-plot
	$(python) -m pyias demo $(ARGS)

test: all $(VENV)/.group-test
	$(cmake) --build build/release
	$(ctest) --test-dir build/release
	$(python) -m pytest $(ARGS)

bench: all $(VENV)/.extra-bench
	$(python) -m bench $(ARGS)

docs: all $(VENV)/.group-docs
	rm -rf build/docs docs/api
	$(python) -m sphinx --quiet --fail-on-warning docs build/docs

guides: all $(VENV)/.group-docs
	$(python) docs/write_guides.py

lint: $(VENV)/.group-lint $(VENV)/.extra-plot
	$(python) -m ruff check .
	$(python) -m ruff format --check .
	$(python) -m mypy
	find csrc tests examples bench -name '*.[ch]pp' -o -name '*.c' \
	  | xargs "$(bin)/clang-format" --dry-run --Werror

sanitize: checks := -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
sanitize: options := -DPYIAS_EMULATE_AVX512=ON
tsan: checks := -fsanitize=thread
tsan: options := -DPYIAS_BASELINE_ONLY=ON
sanitize tsan: $(VENV)/.group-build
	$(configure) -B build/$@ $(options) -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None \
	  -DCMAKE_CXX_FLAGS="-O1 -gline-tables-only $(checks)"
	$(cmake) --build build/$@
	$(ctest) --test-dir build/$@ --parallel 2

aarch64: $(VENV)/.group-build
	$(configure) -B build/$@ --toolchain cmake/aarch64.cmake -DPYIAS_WERROR=ON
	$(cmake) --build build/$@
	$(ctest) --test-dir build/$@

clean:
	rm -rf build pyias/sdk pyias/_core.*.so

$(VENV)/.created:
	$(PYTHON) -m venv "$(VENV)"
	$(pip_install) "pip>=25.1"
	touch $@

$(VENV)/.checkout: pyproject.toml | $(VENV)/.created
	$(link_checkout) .
	touch $@

$(VENV)/.extra-%: pyproject.toml | $(VENV)/.created
	$(link_checkout) ".[$*]"
	touch $@

$(VENV)/.group-%: pyproject.toml | $(VENV)/.created
	$(pip_install) --group $*
	touch $@
