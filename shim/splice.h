/* Adds the hooks to a config.json, and leaves every other byte where it was. */
#pragma once

#include "api/base/error.h"

#define STAGE_CREATE "createRuntime"
#define STAGE_STOP "poststop"

/*
 * Returns a new text in which both stages run hook_path, or leaves *spliced NULL if they already
 * do. environment is the hooks' own, and ends with NULL.
 */
int splice_hooks(const char *text, size_t size, const char *hook_path,
		 const char *const *environment, char **spliced, size_t *spliced_size,
		 struct error *error);
