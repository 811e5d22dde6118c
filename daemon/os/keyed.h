/* The kernel's keyed text formats. A key that is missing reads as 0 unless stated. */
#pragma once

#include <sys/types.h>

#include "api/base/util.h"

/* /proc/zoneinfo is the longest file read from /proc, on a node with many CPUs. */
#define PROC_FILE_MAX_SIZE (8 * MIB)

/* Stores a counter's new value, and returns how far it rose. */
static inline uint64_t advance(uint64_t *counter, uint64_t value)
{
	return sub_or_zero(value, TAKE(*counter, value));
}

/* A number, or UNLIMITED for "max". */
uint64_t parse_limit(const char *text);

/* Returns the start of the next line, or NULL after the last. */
const char *next_line(const char *line);

/* The number after key on the line that starts with it: "anon 4096", "MemFree: 12 kB". */
uint64_t keyed_value(const char *text, const char *key);

/* The number after "key=" within one line, else fallback. */
uint64_t line_value(const char *line, const char *key, uint64_t fallback);

/* The device of a line that starts "MAJOR:MINOR", else 0. */
dev_t line_device(const char *line);

/* In io.stat a disk with no I/O yet gets no newline. Returns the last disk's part of the line. */
const char *io_stat_line(const char *line);
