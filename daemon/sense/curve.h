/* The patched kernel's miss-ratio curve of one container. */
#pragma once

#include "daemon/model/snapshot.h"

/* memory.pageqos.curve, on the points of a curve. */
struct curve_counters {
	bool known;
	uint64_t read_bytes;
	uint64_t cold_bytes;
	uint64_t again_bytes[CURVE_POINTS];
};

/* Fills in the sample's curve, if the kernel has one for the container. */
void sense_curve(struct curve_counters *counters, double seconds, struct container_sample *sample);
