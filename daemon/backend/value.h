/* The values in cgroup files that the stock backend changes. Errors are negative errno values. */
#pragma once

#include "api/pageqos.pb-c.h"
#include "api/text.h"
#include "daemon/cgroup.h"

enum knob_kind {
	KNOB_MEMORY_LOW = PAGEQOS__CHANGE__KNOB__MEMORY_LOW,
	KNOB_READ_BPS = PAGEQOS__CHANGE__KNOB__READ_BPS,
	KNOB_WRITE_BPS = PAGEQOS__CHANGE__KNOB__WRITE_BPS,
	N_KNOB_KINDS,
};

struct value_place {
	struct cgroup *cgroup;
	enum knob_kind kind;
	/* 0 for memory.low. */
	dev_t device;
};

enum cgroup_file value_file(const struct value_place *place);

/* What to write to the file in order to set the value, and nothing else in it. */
struct short_text value_text(const struct value_place *place, uint64_t value);

int value_read(const struct value_place *place, uint64_t *value);

/* Logs a failure, unless the cgroup or the disk has gone. */
int value_write(const struct value_place *place, uint64_t value);
