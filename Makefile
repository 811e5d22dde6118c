# `make` only builds. The packages, kernel, demo, test and bench install the Debian packages that they need.

VERSION := 0.1.0

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
BUILD ?= build

CFLAGS ?= -O2 -g -fstack-protector-strong -D_FORTIFY_SOURCE=2
LDFLAGS ?= -Wl,-z,relro,-z,now
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wvla
LANGUAGE := -std=c11 -D_GNU_SOURCE -DPAGEQOS_VERSION='"$(VERSION)"' -I. -isystem $(BUILD)/gen
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -fPIE -MMD -MP

# One file is in C++, for toml++. A C compiler's driver takes that too, so a cross build needs only CC.
ifeq ($(origin CXX),default)
CXX = $(CC)
endif
CXXFLAGS ?= $(CFLAGS)
CXX_LANGUAGE := -std=c++17 -fno-exceptions -fno-rtti -I.
COMPILE_CXX = $(CXX) $(CXX_LANGUAGE) $(filter-out %-prototypes,$(WARNINGS)) $(CPPFLAGS) \
	$(CXXFLAGS) -fPIE -MMD -MP

PROTO := $(BUILD)/gen/api/pageqos.pb-c
DAEMON_PROTOS := $(patsubst %.proto,$(BUILD)/gen/%.pb-c,$(shell find daemon -name '*.proto'))
GENERATED_HEADERS := $(addsuffix .h,$(PROTO) $(DAEMON_PROTOS))
sources = $(sort $(shell find $(1) -name '*.c' ! -name '*.bpf.c'))
API_SOURCES := $(call sources,api/base api/settings api/protocol)
CLI_SOURCES := $(call sources,api/cli)
CXX_SOURCES := $(wildcard api/cli/setup/*.cpp)
SHIM_SOURCES := $(call sources,shim)
PROBE_SOURCES := $(call sources,probes)
PLACER_SOURCES := $(call sources,daemon/placer)
DAEMON_SOURCES := $(filter-out $(PLACER_SOURCES),$(call sources,daemon))
SOURCES := $(API_SOURCES) $(CLI_SOURCES) $(SHIM_SOURCES) $(PROBE_SOURCES) $(DAEMON_SOURCES) \
	$(PLACER_SOURCES)

BPF_SOURCES := $(wildcard daemon/sense/bpf/*.bpf.c)
BPF_CC ?= clang
BPFTOOL ?= $(or $(shell command -v bpftool),/usr/sbin/bpftool)
BPF_FLAGS := -target bpf -std=gnu11 -O2 -g -fdebug-prefix-map=$(CURDIR)=. -I. \
	-idirafter /usr/include/$(shell gcc -print-multiarch 2>/dev/null) -Wall -Wextra -Wno-unused-parameter
BPF_OBJECT := $(BUILD)/obj/daemon/sense/bpf/object.o

SHIM_MAINS := shim/runtime.c shim/hook.c
MAINS := $(SHIM_MAINS) api/cli/main.c probes/main.c daemon/main.c daemon/placer/main.c
PROGRAMS := $(addprefix $(BUILD)/bin/,pageqos-runtime pageqos-hook pageqos-probe pageqosd pageqos \
	pageqos-placer)

COMPLETION = $(DATADIR)/bash-completion/completions/pageqos

API_LIBS := -lyajl -linih -lprotobuf-c -lm
DAEMON_LIBS := -lsystemd -lcgroup -lmicrohttpd -lnuma -lbpf -pthread
# Static, so that a node needs no C++ library.
CXX_LIBS ?= -l:libstdc++.a -static-libgcc
# libcurl, libmariadb and libpq are loaded by the probes that need them.
PROBE_LIBS := -lseccomp
# The shim runs on every container operation, and loading shared libraries would be most of its time.
SHIM_LIBS ?= -static-pie -lyajl_s -linih -lprotobuf-c

objects = $(patsubst %,$(BUILD)/obj/%.o,$(basename $(1)))

.PHONY: all install uninstall deb node-bundle kernel kernel-deb kernel-patches clean help
.DELETE_ON_ERROR:
.SECONDARY:

all: $(PROGRAMS) ## Build the programs into build/bin

$(BUILD)/gen/%.pb-c.c $(BUILD)/gen/%.pb-c.h: %.proto
	@command -v protoc-c >/dev/null || \
		{ echo "protoc-c is missing; on Debian, run: tests/install-packages build" >&2; exit 1; }
	@mkdir -p $(BUILD)/gen
	protoc-c --c_out=$(BUILD)/gen $<

$(BUILD)/gen/%.pb-c.o: $(BUILD)/gen/%.pb-c.c
	$(COMPILE) -c -o $@ $<

$(BUILD)/obj/%.o: %.c $(GENERATED_HEADERS) Makefile
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

$(BUILD)/obj/%.o: %.cpp Makefile
	@mkdir -p $(@D)
	$(COMPILE_CXX) -c -o $@ $<

$(BUILD)/obj/%.bpf.o: %.bpf.c Makefile
	@mkdir -p $(@D)
	$(BPF_CC) $(BPF_FLAGS) $(filter -Werror,$(CPPFLAGS)) -MMD -MP -c -o $@ $<

$(BUILD)/sensor.bpf.o: $(call objects,$(BPF_SOURCES))
	$(BPFTOOL) gen object $@ $^

$(BPF_OBJECT): daemon/sense/bpf/object.S $(BUILD)/sensor.bpf.o
	CCACHE_DISABLE=1 $(CC) -DBPF_OBJECT='"$(BUILD)/sensor.bpf.o"' -c -o $@ $<

$(BUILD)/libapi.a: $(call objects,$(API_SOURCES)) $(PROTO).o
$(BUILD)/libshim.a: $(call objects,$(filter-out $(MAINS),$(SHIM_SOURCES)))
$(BUILD)/libdaemon.a: $(call objects,$(filter-out $(MAINS),$(DAEMON_SOURCES))) $(BPF_OBJECT) \
	$(DAEMON_PROTOS:=.o)
$(BUILD)/%.a:
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/bin/pageqos-runtime $(BUILD)/bin/pageqos-hook: LIBS = $(SHIM_LIBS)
$(BUILD)/bin/pageqos-runtime: $(call objects,shim/runtime.c) $(BUILD)/libshim.a $(BUILD)/libapi.a
$(BUILD)/bin/pageqos-hook: $(call objects,shim/hook.c) $(BUILD)/libshim.a $(BUILD)/libapi.a
$(BUILD)/bin/pageqos-probe: LIBS = $(PROBE_LIBS) $(API_LIBS)
$(BUILD)/bin/pageqos-probe: $(call objects,$(PROBE_SOURCES)) $(BUILD)/libapi.a
$(BUILD)/bin/pageqosd: LIBS = $(DAEMON_LIBS) $(API_LIBS)
$(BUILD)/bin/pageqosd: $(call objects,daemon/main.c) $(BUILD)/libdaemon.a $(BUILD)/libapi.a
$(BUILD)/bin/pageqos-placer: LIBS = -lnuma $(API_LIBS)
$(BUILD)/bin/pageqos-placer: $(call objects,$(PLACER_SOURCES)) $(BUILD)/libdaemon.a $(BUILD)/libapi.a
$(BUILD)/bin/pageqos: LIBS = -lcgroup $(CXX_LIBS) $(API_LIBS)
$(BUILD)/bin/pageqos: $(call objects,$(CLI_SOURCES) $(CXX_SOURCES)) $(BUILD)/libapi.a
$(PROGRAMS):
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

install: all ## Install them under PREFIX, within DESTDIR
	install -d "$(DESTDIR)$(BINDIR)" "$(DESTDIR)$(UNITDIR)"
	install -m 755 $(PROGRAMS) "$(DESTDIR)$(BINDIR)"
	sed 's|@BINDIR@|$(BINDIR)|g' deploy/systemd/pageqosd.service.in \
		>"$(DESTDIR)$(UNITDIR)/pageqosd.service"
	chmod 644 "$(DESTDIR)$(UNITDIR)/pageqosd.service"
	install -D -m 644 deploy/bash/pageqos "$(DESTDIR)$(COMPLETION)"

uninstall: ## Remove what install put there
	rm -f $(foreach name,$(notdir $(PROGRAMS)),"$(DESTDIR)$(BINDIR)/$(name)") \
		"$(DESTDIR)$(UNITDIR)/pageqosd.service" "$(DESTDIR)$(COMPLETION)"

deb: ## Build the Debian package
	@tests/install-packages build package
	@deploy/debian/build $(or $(DEB_VERSION),$(VERSION)) $(BUILD)

node-bundle: ## Gather the programs and their libraries for the DaemonSet's image
	@tests/install-packages build package
	@deploy/kubernetes/bundle $(BUILD)

# KERNEL_SRC names a Linux 6.12 tree to use in place of Debian's; it is copied, and left as it is.
kernel: ## Build the patched kernel for the test guest
	@kernel/build

# KERNEL_CONFIG names a configuration to use in place of Debian's, or is "guest".
kernel-deb: ## Build the patched kernel as a Debian package
	@kernel/build-deb $(BUILD) $(KERNEL_CONFIG)

kernel-patches: ## Export the kernel's patch series
	@kernel/export-patches $(BUILD)/kernel-patches
	@ls $(BUILD)/kernel-patches/*.patch

clean: ## Remove what was built
	rm -rf $(BUILD) compile_commands.json

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z][^ ]*:.*## / { printf "%-22s %s\n", $$1, $$2 }' \
		$(filter-out %.d,$(MAKEFILE_LIST))

include tests/tests.mk
-include $(patsubst %.o,%.d,$(call objects,$(SOURCES) $(CXX_SOURCES) $(BPF_SOURCES)))
