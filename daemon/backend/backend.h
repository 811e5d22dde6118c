/* Plan to kernel. */
#pragma once

#include "daemon/model/plan.h"
#include "daemon/model/snapshot.h"
#include "daemon/registry/registry.h"

struct backend {
	const char *name;

	/* Whether the kernel counts and paces buffered I/O at present. */
	bool (*paces)(void);
	/* Whether it measures miss-ratio curves. */
	bool (*has_curves)(void);
	/* Whether it places the pages and the threads of slices. */
	bool (*has_slices)(void);

	/*
	 * Puts the plan in force, and puts back whatever it no longer asks for: an empty plan
	 * leaves the kernel as it was found. The plan's containers run beside the registry's.
	 */
	void (*apply)(const struct registry *registry, const struct snapshot *now,
		      const struct plan *plan);

	/* Puts new values of the same weights and limits in force. */
	void (*steer)(const struct registry *registry, const struct snapshot *now,
		      const struct plan *plan);

	/* Returns why a setting that differs from its default has no effect, or NULL if it has. */
	const char *(*not_in_force)(enum setting_key key);
};

/* The patched backend if the kernel has a version of the interface that it knows, else stock. */
const struct backend *backend_choose(void);

/* Puts back what a daemon that died had left in force. */
int backend_restore(void);
