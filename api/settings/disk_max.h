/* The disk-max setting: a container's own cap, for a second, on each disk that it uses. */
#pragma once

#include "api/base/error.h"

/* Each is UNLIMITED when not given, and otherwise a number that io.max takes as a limit. */
struct disk_max {
	uint64_t read_bytes;
	uint64_t write_bytes;
	uint64_t read_ios;
	uint64_t write_ios;
};

#define DISK_MAX_NONE ((struct disk_max){ UNLIMITED, UNLIMITED, UNLIMITED, UNLIMITED })

/* Cuts up text, which is in lower case. The error is in words that follow the value. */
int disk_max_parse(char *text, struct disk_max *max, struct error *error);
