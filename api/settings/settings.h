/* The one table of container settings, shared by the shim, the daemon and the CLI. */
#pragma once

#include "api/settings/disk_max.h"

#define WEIGHT_MIN 1U
#define WEIGHT_MAX 10000U
#define WEIGHT_DEFAULT 100U

enum setting_key {
	SETTING_WEIGHT,
	SETTING_CACHE_MIN,
	SETTING_CACHE_MAX,
	SETTING_CACHE_POLICY,
	SETTING_PROBE,
	SETTING_SLO,
	SETTING_NUMA_HOME,
	SETTING_SLICES,
	SETTING_DISK_MAX,
	N_SETTINGS,
};

/* The undo log stores these numbers. */
enum cache_policy {
	POLICY_LRU,
	POLICY_CAR,
	POLICY_FIFO,
	POLICY_MQ,
	N_CACHE_POLICIES,
};

/* As the user and the kernel write it; "" for a number that is none. */
const char *cache_policy_name(uint64_t policy);

/* numa-home, where it is not a node's number. */
#define HOME_NONE (-1)
#define HOME_AUTO (-2)

/* For auto: less cache than this on a node is no reason to make it the home. */
#define HOME_CACHE_MIN_BYTES (8 * MIB)

struct settings {
	/* Each value that was given, in a form that settings_set() takes again; else NULL. */
	char *text[N_SETTINGS];

	unsigned int weight;
	uint64_t cache_min_bytes;
	/* UNLIMITED when not given. */
	uint64_t cache_max_bytes;
	enum cache_policy cache_policy;
	int home;
	struct disk_max disk_max;
};

#define SETTINGS_DEFAULT                                  \
	((struct settings){ .weight = WEIGHT_DEFAULT,     \
			    .cache_max_bytes = UNLIMITED, \
			    .home = HOME_NONE,            \
			    .disk_max = DISK_MAX_NONE })

void settings_free(struct settings *settings);
#define _cleanup_settings_ _cleanup_(settings_free)

/* A size, or the number none for "none". The error is in words that follow the value. */
int parse_bound(const char *value, uint64_t none, uint64_t *bytes, struct error *error);

/* "cache-min" */
const char *setting_name(enum setting_key key);

/* Returns the key with that name, or -EINVAL with a message that lists the names. */
int setting_find(const char *name, struct error *error);

/*
 * Parses and stores one value; NULL restores the default. A bad value changes nothing, and its
 * message gives the value and what is allowed: the caller adds the key as the user spelled it.
 */
int settings_set(struct settings *settings, enum setting_key key, const char *value,
		 struct error *error);

/* The same by the key's name, which the message then includes. "" restores the default. */
int settings_set_named(struct settings *settings, const char *name, const char *value,
		       struct error *error);

/* copy starts as SETTINGS_DEFAULT. */
int settings_copy(const struct settings *settings, struct settings *copy, struct error *error);

/* Checks the values against each other, such as cache-min against cache-max. */
int settings_check(const struct settings *settings, struct error *error);

/* The value that was given, else the default's. */
const char *setting_text(const struct settings *settings, enum setting_key key);

/* Whether no value at all was given. */
static inline bool settings_are_empty(const struct settings *settings)
{
	for (int key = 0; key < N_SETTINGS; key++)
		if (settings->text[key])
			return false;
	return true;
}

/* Whether the value was given and asks for something other than the default. */
bool setting_differs_from_default(const struct settings *settings, enum setting_key key);
