/* Reads the node's pageqos.conf. */
#pragma once

#include "api/settings/options.h"

#define CONFIG_PATH "/etc/pageqos/pageqos.conf"
#define CONFIG_VARIABLE "PAGEQOS_CONFIG"
#define CONFIG_MAX_SIZE MIB

/* The file that CONFIG_VARIABLE names, else CONFIG_PATH. */
const char *config_path(void);

/* Reads config_path(), which may be missing. */
int config_load(struct config *config, struct error *error);

/*
 * Parses text, which has a NUL after its size bytes. Reports the first bad line, but takes every
 * good one: running containers need their runtime whatever else is wrong with the file.
 */
int config_parse(const char *text, size_t size, struct config *config, struct error *error);

void unit_rules_free(struct unit_rule *rules, size_t n_rules);

void config_free(struct config *config);
#define _cleanup_config_ _cleanup_(config_free)
