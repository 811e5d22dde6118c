/* Records that a hook could not write, as on a full /run. They wait here until they can be. */
#pragma once

#include "api/protocol/record.h"

struct inbox {
	Pageqos__Record **records;
	size_t n_records;
};

/* Keeps a copy. */
int inbox_add(struct inbox *inbox, const Pageqos__Record *record, struct error *error);

/* Writes those that it can, for the registry to find, and drops those whose container has gone. */
void inbox_deliver(struct inbox *inbox);

/* Makes a last try, and logs those that are lost. */
void inbox_close(struct inbox *inbox);
