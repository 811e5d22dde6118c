#include "api/settings/series.h"

#include <errno.h>

size_t series_name_length(const char *text)
{
	return strcspn(text, " \t{}=!~,\"");
}

static const char *skip_spaces(const char *at)
{
	return at + strspn(at, " \t");
}

int series_next_label(const char **at, struct label *label)
{
	const char *next = *at + strspn(*at, " \t,");

	if (*next == '}') {
		*at = next + 1;
		return 0;
	}
	label->name = (struct span){ next, series_name_length(next) };
	next = skip_spaces(next + label->name.length);
	label->is_negated = *next == '!';
	next += label->is_negated;
	if (label->name.length == 0 || *next != '=' || *skip_spaces(next + 1) != '"')
		return -EINVAL;

	label->value.text = skip_spaces(next + 1) + 1;
	for (next = label->value.text; *next && *next != '"'; next++)
		next += next[0] == '\\' && next[1];
	if (!*next)
		return -EINVAL;
	label->value.length = (size_t)(next - label->value.text);
	*at = next + 1;
	return 1;
}

bool selector_is_valid(const char *selector)
{
	const char *at = selector + series_name_length(selector);
	struct label label;
	int r;

	if (at == selector || !*at)
		return at != selector;
	if (*at++ != '{')
		return false;
	do
		r = series_next_label(&at, &label);
	while (r > 0);
	return r == 0 && !*at;
}

static bool span_equals(struct span a, struct span b)
{
	return a.length == b.length && memcmp(a.text, b.text, a.length) == 0;
}

/* As in Prometheus, a label that is missing is empty. */
static struct span value_of(const char *labels, struct span name)
{
	struct label label;

	if (*labels++ == '{')
		while (series_next_label(&labels, &label) > 0)
			if (span_equals(label.name, name))
				return label.value;
	return (struct span){ "", 0 };
}

bool selector_matches(const char *selector, const char *labels)
{
	const char *at = selector + series_name_length(selector);
	struct label wanted;

	if (*at++ == '{')
		while (series_next_label(&at, &wanted) > 0)
			if (span_equals(value_of(labels, wanted.name), wanted.value) ==
			    wanted.is_negated)
				return false;
	return true;
}
