/* Words and numbers as people type them. Errors are negative errno values. */
#pragma once

#include "api/base/util.h"

#define DIGITS "0123456789"

/* The kernel numbers NUMA nodes below 1024. */
#define NUMA_NODE_MAX 1023U

/* Cuts spaces, no-break ones and byte-order marks included, from both ends in place. */
char *trim(char *text);

/* The same, and then one pair of quotes, as `docker run --env-file` leaves around a value. */
char *trim_quotes(char *text);

/* How many bytes trim() would cut from the start. */
size_t leading_spaces(const char *text);

char *lower_case(char *text);

/* In place of underscores, which people carry over from other keys. */
char *with_dashes(char *text);

/* words has a space between each two. */
bool is_one_of(const char *word, const char *words);

/* Digits alone, from min to max. */
int parse_whole(const char *text, unsigned int min, unsigned int max, unsigned int *value);

/* The same, and also as a template may print that number: "400.0", "+400" or "1e+06". */
int parse_count(const char *text, unsigned int min, unsigned int max, unsigned int *value);

/* Reads "12", "1.5" or "2e3" and the spaces after it. Returns what follows, or NULL for none. */
const char *parse_decimal(const char *text, double *value);

/* Ends the message about a bad value: advice on its commas, points or quotes, else "". */
const char *comma_advice(const char *value);

/*
 * "512Mi", "512m", "1.5G", "2 GiB", bytes such as "2.5e8", or Kubernetes's "2899102924800m".
 * Returns -ERANGE from 8 EiB up.
 */
int parse_size(const char *text, uint64_t *bytes);

/* "true", "yes", "on", "1" or their opposites. */
int parse_bool(const char *text, bool *value);

/* Splits "HOST:PORT", "[HOST]:PORT" or either without its port, in place. port stays if absent. */
int parse_host_port(char *text, char **host, uint16_t *port);

/* An absolute path without a ".." in it. */
bool is_confined_path(const char *path);
