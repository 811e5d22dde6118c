/* Cleanup attributes and arithmetic that every program uses. */
#pragma once

#include <dirent.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define CLAMP(value, low, high) MIN(MAX(value, low), high)
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define USEC_PER_SEC UINT64_C(1000000)
#define USEC_PER_MSEC UINT64_C(1000)

#define EXIT_USAGE 2

/* No limit: "max" in a cgroup file. */
#define UNLIMITED UINT64_MAX

#define _printf_(format_index, first) __attribute__((format(printf, format_index, first)))
#define _cleanup_(function) __attribute__((cleanup(function)))
#define _unused_ __attribute__((unused))

/* Defines functionp(), which calls function() on a variable that is not NULL. */
#define DEFINE_CLEANUP(type, function)                 \
	static inline void function##p(type *variable) \
	{                                              \
		if (*variable)                         \
			function(*variable);           \
	}

DEFINE_CLEANUP(FILE *, fclose)
DEFINE_CLEANUP(DIR *, closedir)

static inline void freep(void *variable)
{
	free(*(void **)variable);
}

static inline void closep(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

#define _cleanup_free_ _cleanup_(freep)
#define _cleanup_close_ _cleanup_(closep)
#define _cleanup_fclose_ _cleanup_(fclosep)
#define _cleanup_closedir_ _cleanup_(closedirp)

/* Moves a value out of a variable that has a cleanup attribute. */
#define TAKE(variable, empty)                            \
	__extension__({                                  \
		__typeof__(variable) taken = (variable); \
		(variable) = (empty);                    \
		taken;                                   \
	})
#define TAKE_PTR(variable) TAKE(variable, NULL)
#define TAKE_FD(variable) TAKE(variable, -1)

static inline bool streq(const char *a, const char *b)
{
	return strcmp(a, b) == 0;
}

/* Returns what follows the prefix, or NULL if text does not start with it. */
static inline const char *after_prefix(const char *text, const char *prefix)
{
	size_t length = strlen(prefix);

	return strncmp(text, prefix, length) == 0 ? text + length : NULL;
}

static inline bool has_suffix(const char *text, const char *suffix)
{
	size_t length = strlen(text), wanted = strlen(suffix);

	return length >= wanted && streq(text + length - wanted, suffix);
}

static inline bool path_is_within(const char *path, const char *directory)
{
	const char *rest = after_prefix(path, directory);

	return rest && (*rest == '/' || !*rest);
}

static inline uint64_t sub_or_zero(uint64_t a, uint64_t b)
{
	return a > b ? a - b : 0;
}

static inline uint64_t add_or_unlimited(uint64_t a, uint64_t b)
{
	return a > UNLIMITED - b ? UNLIMITED : a + b;
}

/* Moves mean towards sample by that part of the way. */
static inline void smooth(double *mean, double sample, double part)
{
	*mean += (sample - *mean) * part;
}

/* FNV-1a, over the text and its NUL. A hash begins as HASH_START. */
#define HASH_START UINT64_C(0xcbf29ce484222325)

static inline uint64_t hash_text(uint64_t hash, const char *text)
{
	do
		hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
	while (*text++);
	return hash;
}

/* The monotonic clock. */
static inline uint64_t now_usec(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * USEC_PER_SEC + (uint64_t)now.tv_nsec / 1000;
}

/*
 * Appends a zeroed element to an array that only ever grew this way, and returns it, or NULL when
 * memory is short. The allocation doubles whenever the count passes a power of two.
 */
#define APPEND(array, count) \
	((__typeof__(array))append_element(&(array), &(count), sizeof(*(array))))

static inline void *append_element(void *array_variable, size_t *count, size_t size)
{
	char *array;

	memcpy(&array, array_variable, sizeof(array));
	if ((*count & (*count - 1)) == 0) {
		array = reallocarray(array, MAX(*count * 2, 1), size);
		if (!array)
			return NULL;
		memcpy(array_variable, &array, sizeof(array));
	}
	return memset(array + (*count)++ * size, 0, size);
}
