# Lint, tests, the demo and the benchmarks. Included by the Makefile.

KERNEL ?= stock
STRESS_SEC ?= 120
FUZZ_SEC ?= 60
SOAK_SEC ?= 1800
COMPILE_COMMANDS ?= compile_commands.json
# Debian's Python packages belong to this interpreter, which may not be first on PATH.
PYTHON := PYTHONPATH=tests /usr/bin/python3 -B

UNIT_SOURCES := $(wildcard tests/unit/test_*.c)
UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/unit/%,$(UNIT_SOURCES))
SANITIZE := -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

.PHONY: test test-all soak test-kernel-debug test-kernel-deb unit-tests fuzzer fuzz demo bench
.PHONY: results results-page
.PHONY: test-kernel-series bench-tools demo-readers bench-numa-here check compile_commands.json

check: ## Lint what changed, and run the unit tests and the quick host tests
	@tests/install-packages test
	@tests/run --quick

test: ## Run the lint and the tests, on the host and in guests
test-all: ## Run the thorough tests too
test test-all:
	@tests/install-packages guest
	@tests/run $(if $(filter test-all,$@),--all)

compile_commands.json: $(GENERATED_HEADERS) ## Write the compilation database for clangd and editors
	@$(PYTHON) -m lib.compile_commands $(SOURCES) $(call sources,tests) -- \
		$(filter-out ccache -MMD -MP,$(COMPILE)) >$(COMPILE_COMMANDS)

soak: ## Run all capabilities and then faults, for SOAK_SEC; KERNEL is stock, patched or debug
	@tests/install-packages build guest package
	@install -D "$$(tests/released/build)/pageqos.deb" $(BUILD)/bench/tools/released.deb
	@$(if $(filter debug,$(KERNEL)),KERNEL_VARIANT=debug) tests/vm/run --memory=2048 \
		--kernel=$(KERNEL:debug=patched) --spare-disk --share=$(BUILD)/bench/tools \
		--timeout=$$(($(SOAK_SEC) + 3000)) tests/bench/guest.sh soak $(SOAK_SEC)

test-kernel-debug: ## Stress the patched kernel under lockdep, KASAN and KCSAN
	@for variant in debug kcsan; do \
		KERNEL_VARIANT=$$variant tests/vm/run --kernel=patched --spare-disk --spare-disk \
			--cpus=4 --memory=2048 --iops=0 --bps=0 --timeout=$$(($(STRESS_SEC) + 3000)) \
			--append="kunit.enable=1 log_buf_len=64M" \
			tests/patched/stress.sh $(STRESS_SEC) || exit; \
	done
	@KERNEL_VARIANT=debug tests/vm/run --kernel=patched --spare-disk --cpus=8 --memory=2048 \
		tests/system/guest.sh -s patched/test_lock_stat.py
	@tests/patched/selftests

test-kernel-series: ## Build and boot each patch alone, and compile the series for arm64
	@tests/patched/series

test-kernel-deb: ## Test the patched kernel's Debian package, from KERNEL_CONFIG if that is set
	@tests/patched/package $(KERNEL_CONFIG)

demo: ## Show pageqos at work in a guest
	@tests/install-packages build guest bench
	@$(PYTHON) -m bench.demo --kernel $(KERNEL)

demo-readers: ## Measure how steady the demo's readers are
	@tests/install-packages build guest bench
	@$(PYTHON) -m bench.steadiness --kernel $(KERNEL) $(if $(REPEAT),--repeat $(REPEAT))

bench: ## Run the benchmarks, or those in ONLY, REPEAT times
	@tests/install-packages build guest bench
	@$(PYTHON) -m bench.run --kernel $(KERNEL) $(if $(ONLY),--only $(ONLY)) \
		$(if $(REPEAT),--repeat $(REPEAT)) $(BENCH_FLAGS)

results: ## Measure what docs/benchmarks.md lacks for this commit, or of that those in ONLY
	@tests/install-packages build guest bench
	@$(PYTHON) -m bench.results $(if $(ONLY),--only $(ONLY)) $(BENCH_FLAGS)

results-page: ## Write the tables and the plot of docs/benchmarks.md from docs/results.json
	@tests/install-packages bench
	@$(PYTHON) -m bench.page

# On this machine itself, as root, with pageqosd running: for a host with real NUMA nodes.
bench-numa-here: ## Run the NUMA benchmarks on this machine, in DIR
	@$(PYTHON) -m bench.numa $(or $(DIR),$(error Name a directory on ext4 or XFS with DIR=)) \
		$(BENCH_FLAGS)

# Builds build/sanitized/unit/test_*, each against all of the product but its main functions.
unit-tests: ## Build the unit tests
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized CFLAGS='$(SANITIZE)' \
		$(patsubst $(BUILD)/%,$(BUILD)/sanitized/%,$(UNIT_TESTS))

fuzzer: ## Build the fuzzer
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/fuzz CC='$(filter ccache,$(CC)) clang' WARNINGS= \
		CXX='$$(CC)' CFLAGS='$(SANITIZE) -fsanitize=fuzzer-no-link' $(BUILD)/fuzz/fuzzer

fuzz: ## Fuzz each parser for FUZZ_SEC, on a corpus that is kept in build/fuzz
	@tests/install-packages build test
	@$(MAKE) --no-print-directory -s fuzzer
	@for seeds in tests/fuzz/seeds/*; do \
		name=$${seeds##*/} && echo "$$name" && mkdir -p $(BUILD)/fuzz/$$name && \
		FUZZ_TARGET=$$name $(BUILD)/fuzz/fuzzer -verbosity=0 -print_funcs=0 \
			-max_total_time=$(FUZZ_SEC) \
			-artifact_prefix=$(BUILD)/fuzz/ $(BUILD)/fuzz/$$name $$seeds || exit; \
	done

$(BUILD)/fuzzer: $(BUILD)/obj/tests/fuzz/targets.o $(BUILD)/libproduct.a
	$(CC) $(CFLAGS) --driver-mode=g++ -fsanitize=fuzzer -o $@ $^ $(DAEMON_LIBS) $(PROBE_LIBS) \
		$(API_LIBS)

bench-tools: $(patsubst tests/bench/%.c,$(BUILD)/bench/tools/%,$(wildcard tests/bench/*.c)) ## Build the benchmarks' own programs

$(BUILD)/bench/tools/compiler.tar: tests/bench/pack-compiler
	@mkdir -p $(@D)
	$< $@

$(BUILD)/bench/tools/%: tests/bench/%.c
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) $(CFLAGS) -o $@ $<

$(BUILD)/vm/service-time.so: tests/vm/service-time.c
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) -O2 -shared -fPIC -o $@.$$$$ $< && mv $@.$$$$ $@

$(BUILD)/libproduct.a: $(call objects,$(filter-out $(MAINS),$(SOURCES)) $(CXX_SOURCES)) $(PROTO).o \
	$(BPF_OBJECT) $(DAEMON_PROTOS:=.o)

$(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(BUILD)/libproduct.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -o $@ $^ -lcmocka -lstdc++ $(DAEMON_LIBS) $(PROBE_LIBS) $(API_LIBS)

-include $(patsubst %.o,%.d,$(call objects,$(UNIT_SOURCES) tests/fuzz/targets.c))
