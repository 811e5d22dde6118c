/*
 * The eBPF sensor as a whole: it loads the programs, tells them which cgroups to count, and hands
 * each container its samples. docs/sensor.md describes it.
 */
#pragma once

#include "daemon/sense/bpf/latency.h"
#include "daemon/sense/bpf/sampling.h"

/* One container. It must stay at its address until tracer_forget(). */
struct traced {
	/* NULL while the programs do not count it, and the rest is then zero. */
	const struct programs *programs;
	uint64_t id;
	uint32_t sampler;
	struct sampling sampling;
	struct latencies latencies;
};

struct tracer;

struct tracer *tracer_new(void);

/* Its containers must have been forgotten. */
void tracer_free(struct tracer *tracer);

/* Once a tick, before any container. Loads or unloads on another thread, and takes the samples. */
void tracer_begin_tick(struct tracer *tracer, bool is_wanted);

/* The programs are being loaded, and have not failed before. */
bool tracer_is_expected(const struct tracer *tracer);

/* Has the container counted from now on, if the programs run and have room for it. */
void tracer_add(struct tracer *tracer, struct traced *traced, uint64_t id);

void tracer_forget(struct tracer *tracer, struct traced *traced);

/* Once a tick for each that is counted: the curve of the pages that it has read since the last. */
void tracer_take_curve(struct tracer *tracer, struct traced *traced, uint64_t read_pages,
		       double seconds, struct curve *curve);

void tracer_describe(const struct tracer *tracer, Pageqos__SensorStatus *out);
