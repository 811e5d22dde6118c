/* Whether pageqos did the service any good. */
#pragma once

#include "api/cli/selftest/results.h"

enum verdict {
	VERDICT_PROTECTED,
	VERDICT_HELPED,
	VERDICT_UNDISTURBED,
	VERDICT_NO_EFFECT,
	VERDICT_MIXED,
	VERDICT_WORSE,
};

enum verdict verdict_of(const struct results *results);

/* One word for programs, and a sentence for people. */
const char *verdict_name(enum verdict verdict);
const char *verdict_sentence(enum verdict verdict);
