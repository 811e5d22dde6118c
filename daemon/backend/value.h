/* The values in cgroup files that the backends change. Errors are negative errno values. */
#pragma once

#include "api/base/text.h"
#include "api/pageqos.pb-c.h"
#include "daemon/os/cgroup.h"

enum knob_kind {
	KNOB_MEMORY_LOW = PAGEQOS__CHANGE__KNOB__MEMORY_LOW,
	KNOB_READ_BPS = PAGEQOS__CHANGE__KNOB__READ_BPS,
	KNOB_WRITE_BPS = PAGEQOS__CHANGE__KNOB__WRITE_BPS,
	KNOB_WEIGHT = PAGEQOS__CHANGE__KNOB__WEIGHT,
	KNOB_CACHE_TARGET = PAGEQOS__CHANGE__KNOB__CACHE_TARGET,
	KNOB_CACHE_LIMIT = PAGEQOS__CHANGE__KNOB__CACHE_LIMIT,
	KNOB_STRICT = PAGEQOS__CHANGE__KNOB__STRICT,
	KNOB_POLICY = PAGEQOS__CHANGE__KNOB__POLICY,
	KNOB_READ_IOPS = PAGEQOS__CHANGE__KNOB__READ_IOPS,
	KNOB_WRITE_IOPS = PAGEQOS__CHANGE__KNOB__WRITE_IOPS,
	KNOB_IO_WEIGHT = PAGEQOS__CHANGE__KNOB__IO_WEIGHT,
	KNOB_FREE_HITS = PAGEQOS__CHANGE__KNOB__FREE_HITS,
	N_KNOB_KINDS,
};

struct value_place {
	struct cgroup *cgroup;
	enum knob_kind kind;
	/* For io.max and io.weight, else 0. */
	dev_t device;
};

enum cgroup_file value_file(const struct value_place *place);

/* What to write to the file in order to set the value, and nothing else in it. */
struct short_text value_text(const struct value_place *place, uint64_t value);

int value_read(const struct value_place *place, uint64_t *value);

/* Logs a failure, unless the cgroup or the disk has gone. */
int value_write(const struct value_place *place, uint64_t value);
