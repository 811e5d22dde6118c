/* A Prometheus series or a selector of them: NAME{LABEL="VALUE",LABEL!="VALUE"}. */
#pragma once

#include "api/base/util.h"

/* Part of a longer text. */
struct span {
	const char *text;
	size_t length;
};

static inline bool span_is(struct span span, const char *word)
{
	return strlen(word) == span.length && (!*word || memcmp(span.text, word, span.length) == 0);
}

struct label {
	struct span name;
	/* With its escapes as they were written. */
	struct span value;
	bool is_negated;
};

size_t series_name_length(const char *text);

/*
 * *at starts after the opening brace. Returns 1 and moves past a label, 0 and past the closing
 * brace, or -EINVAL.
 */
int series_next_label(const char **at, struct label *label);

bool selector_is_valid(const char *selector);

/* Whether a series has the selector's labels. labels is what follows the series' name. */
bool selector_matches(const char *selector, const char *labels);
