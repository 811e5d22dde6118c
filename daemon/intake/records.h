/* Containers that arrive and depart by their records, which the hook writes in /run/pageqos. */
#pragma once

#include "daemon/registry/registry.h"

struct records {
	struct registry *registry;
	/* As of the last complete scan: when the directory had changed, and the departures. */
	struct timespec scanned;
	uint64_t n_departures;
	/* Those that a hook could not write, as on a full /run. They wait until they can be. */
	struct id_map pending;
};

/* Adopts new records, and drops the containers whose record is gone. Cheap if nothing changed. */
void records_scan(struct records *records);

/* Keeps a copy as a pending record. */
int records_keep(struct records *records, const Pageqos__Record *record, struct error *error);

/* Writes the pending records that it can, and drops those whose container has gone. */
void records_write_pending(struct records *records);

/* Makes a last try at those, and logs the ones that are lost. */
void records_free(struct records *records);
