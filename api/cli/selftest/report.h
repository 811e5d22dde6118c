/* A selftest's results, for people and for programs. */
#pragma once

#include "api/cli/selftest/results.h"

/* Within 80 columns. */
void report_print(const struct results *results, FILE *out);

/* Returns 0 or -ENOMEM. */
int report_print_json(const struct results *results, FILE *out);
