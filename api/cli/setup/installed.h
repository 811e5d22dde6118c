/* Asking the installed engine about its own file. */
#pragma once

#include "api/cli/setup/engines.h"

/*
 * Runs argv, with variable ("NAME=VALUE" or NULL) added to the environment. Returns what it printed
 * in *output, if that is given. If it fails, the error has its last words.
 */
int installed_run(const char *const *argv, const char *variable, char **output,
		  struct error *error);

/* The major version that the program gives for itself, or 0. */
unsigned int installed_release(const char *program);

/* Has edit->program judge text, by way of a hidden file beside edit->path. */
int installed_validate(const struct engine *engine, const struct edit *edit, const char *text,
		       struct error *error);
