/* Whether a database's clients wait, from a few looks at their connections. */
#pragma once

#include "probes/sample.h"

/* Connections are counted at an instant. While that leaves doubt, it is done this often. */
#define LOOKS_MAX 4

/* The looks of one sample may all see the same slow statements, so those of several are kept. */
#define LOOKS_KEPT ((size_t)8 * LOOKS_MAX)

/* The application's own, at one instant. */
struct clients {
	double connected;
	double running;
	double reading;
};

/* Starts zeroed. */
struct looks {
	/* Of the sample at hand. */
	unsigned int count;
	struct clients sum;
	double most_running;
	double most_in_service;
	/* How many ran at each of the latest, in a ring. */
	double running[LOOKS_KEPT];
	size_t next;
	/* Of the last sample. */
	bool is_steady;
	bool had_work;
};

/* Begins a sample. */
void looks_start(struct looks *looks);

/* Returns whether another look could change the verdict. */
bool looks_add(struct looks *looks, struct clients clients);

/* Sets the sample's waiting work. */
void looks_judge(struct looks *looks, struct sample *sample);
