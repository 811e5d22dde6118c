/* The node's pageqos.conf. */
#pragma once

#include "api/error.h"

#define CONFIG_PATH "/etc/pageqos/pageqos.conf"

struct config {
	/* The real runtime; NULL to look for runc, then crun. */
	char *runtime_path;
	unsigned int max_weight;
	bool allow_env;
	/* A numeric IPv4 or IPv6 address without brackets; NULL when metrics are off. */
	char *metrics_address;
	uint16_t metrics_port;
};

/* Reads PAGEQOS_CONFIG, else CONFIG_PATH, which may be missing. Fills in the defaults. */
int config_load(struct config *config, struct error *error);

void config_free(struct config *config);
#define _cleanup_config_ _cleanup_(config_free)
