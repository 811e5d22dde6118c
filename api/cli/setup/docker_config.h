/* What Docker's daemon.json says of runtimes. */
#pragma once

#include "api/base/json_walk.h"

/* Of keys that repeat, the last counts. Each string is NULL if the file has none. */
struct docker_config {
	bool has_runtimes;
	enum json_type runtimes_type;
	/* The offset after that value's first token. */
	size_t runtimes_opened;
	char *default_name;
	/* Of the default runtime. The arguments are an array's elements as the file has them. */
	char *default_path;
	char *default_type;
	char *default_arguments;
	/* The path of the pageqos runtime. */
	char *wrapper;
	/* "runtimes" or "default-runtime" in another letter case, which dockerd refuses. */
	char *misspelt_key;
};

/* text has no byte-order mark. */
int docker_config_read(const char *text, struct docker_config *config, struct error *error);

void docker_config_free(struct docker_config *config);
#define _cleanup_docker_config_ _cleanup_(docker_config_free)
