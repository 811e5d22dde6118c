/* Whether a database's clients wait, from a few looks at their connections. */
#pragma once

#include "probes/sample.h"

/* Connections are counted at an instant. While that leaves doubt, it is done this often. */
#define LOOKS_MAX 4

/* The application's own, at one instant. */
struct clients {
	double connected;
	double running;
	double reading;
};

/* Starts zeroed. */
struct looks {
	unsigned int count;
	struct clients sum;
	double most_running;
};

/* Returns whether another look could change the verdict. */
bool looks_add(struct looks *looks, struct clients clients);

/* Sets the sample's waiting work. */
void looks_judge(const struct looks *looks, struct sample *sample);
