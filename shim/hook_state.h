/* The container's state, as runtimes old and new write it to a hook's standard input. */
#pragma once

#include <sys/types.h>

#include "api/base/error.h"

struct hook_state {
	char *id;
	char *bundle;
	/* NULL or "" if the runtime tells none. */
	char *status;
	/* 0 if it tells none. */
	pid_t pid;
};

/* text has a NUL after its size bytes. With success, there are an id and a bundle. */
int hook_state_parse(const char *text, size_t size, struct hook_state *state, struct error *error);

bool hook_state_is_stopped(const struct hook_state *state);

void hook_state_free(struct hook_state *state);
