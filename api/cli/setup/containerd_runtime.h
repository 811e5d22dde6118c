/* The tables of containerd's pageqos runtime, which are a copy of the default runtime's. */
#pragma once

#include "api/cli/setup/containerd_config.h"

/* The key whose value is the wrapper. */
#define BINARY_KEY "BinaryName"

/* Prints all lines that go at the end of the edited file. */
int containerd_print_runtime(const struct edit *edit, struct key_reader *reader,
			     const struct containerd_config *config, FILE *out);
