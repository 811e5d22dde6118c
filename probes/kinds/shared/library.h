/*
 * Loads a library when a probe needs it. libcurl alone brings thirty others, which would be most of
 * the memory of a probe that reads a file.
 */
#pragma once

#include "api/base/error.h"

/* For a list of functions, as a macro that applies its argument to each name. */
#define LIBRARY_MEMBER(name) __typeof__(&name) name;
#define LIBRARY_NAME(name) #name,

/* Fills a struct of LIBRARY_MEMBERs from the same list's names, which end with NULL. */
int library_load(const char *file, const char *const *names, void *functions, struct error *error);
