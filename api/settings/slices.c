#include "api/settings/slices.h"

#include <ctype.h>

#include "api/base/parse.h"
#include "api/base/text.h"

static bool parse_option(const char *text, struct slice *slice)
{
	char copy[64], *name, *value;

	if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy))
		return false;
	value = lower_case(copy);
	name = trim(strsep(&value, ":"));
	if (!value && streq(name, "pull"))
		return !TAKE(slice->pulls, true);
	if (value && streq(name, "high") && slice->high_bytes == UNLIMITED)
		return parse_size(trim(value), &slice->high_bytes) == 0;
	if (value && streq(name, "low") && slice->low_bytes == UNLIMITED)
		return parse_size(trim(value), &slice->low_bytes) == 0;
	return false;
}

/* The plus sign in "1e+06" starts no option. */
static char *last_option(char *text)
{
	char *plus = strrchr(text, '+');

	if (plus && plus > text && strchr("eE", plus[-1]) && isdigit((unsigned char)plus[1]))
		return memrchr(text, '+', (size_t)(plus - text));
	return plus;
}

/* From the end, since a directory's name may hold a plus sign. */
static void cut_options(char *text, struct slice *slice)
{
	for (char *plus; (plus = last_option(text)) && parse_option(plus + 1, slice);)
		*plus = '\0';
}

static bool parse_slice(char *text, struct slice *slice)
{
	char *directory = trim(text);
	size_t length = strlen(directory);
	char *equals = strrchr(directory, '=');

	slice->round_robin = has_suffix(directory, "/*");
	if (slice->round_robin)
		directory[length - 1] = '\0';
	else if (equals && parse_whole(trim(equals + 1), 0, NUMA_NODE_MAX, &slice->node) == 0)
		*equals = '\0';
	else
		return false;

	directory = trim(directory);
	if (!is_confined_path(directory) || strchr(directory, '*'))
		return false;
	for (length = strlen(directory); length > 0 && directory[length - 1] == '/';)
		directory[--length] = '\0';
	slice->directory = directory;
	return true;
}

int slices_parse(char *text, struct slices *slices, struct error *error)
{
	slices->n_slices = 0;
	for (char *word; (word = strsep(&text, ",")); slices->n_slices++) {
		struct slice slice = { .low_bytes = UNLIMITED, .high_bytes = UNLIMITED };

		cut_options(word, &slice);
		if (slices->n_slices == SLICES_MAX)
			return error_set(error, -EINVAL, "has more than %d slices", SLICES_MAX);
		if (!parse_slice(word, &slice))
			return error_set(
				error, -EINVAL,
				"is not a comma-separated list of /DIRECTORY=NODE or "
				"/DIRECTORY/*, with nodes from 0 to %u and no \"..\"; each may "
				"end in +pull, +high:SIZE and +low:SIZE",
				NUMA_NODE_MAX);
		if (slice.low_bytes != UNLIMITED &&
		    (slice.high_bytes == UNLIMITED || slice.high_bytes < slice.low_bytes))
			return error_set(error, -EINVAL,
					 "has a +low watermark without a +high one above it");
		for (size_t i = 0; i < slices->n_slices; i++)
			if (streq(slices->list[i].directory, slice.directory) &&
			    slices->list[i].round_robin == slice.round_robin)
				return error_set(error, -EINVAL, "names %s/ twice",
						 printable(slice.directory).text);
		slices->list[slices->n_slices] = slice;
	}
	return 0;
}
