#include "api/settings/disk_max.h"

#include "api/base/parse.h"
#include "api/base/text.h"

/* Less is a slip, such as "50" for 50Mi, and would hold each request for minutes. */
#define BYTES_MIN KIB
/* The kernel multiplies the limit by clock ticks, in 64 bits. */
#define BYTES_MAX (UINT64_C(1) << 50)
/* io.max refuses 1, and takes 2^32 - 1 for no limit. */
#define IOS_MIN 2U
#define IOS_MAX (UINT32_MAX - 1)

static int parse_cap(const char *name, const char *text, uint64_t *value, struct error *error)
{
	bool is_ios = has_suffix(name, "-iops");
	unsigned int ios;

	if (!is_ios && parse_size(text, value) == 0 && *value >= BYTES_MIN && *value <= BYTES_MAX)
		return 0;
	if (is_ios && parse_count(text, IOS_MIN, IOS_MAX, &ios) == 0) {
		*value = ios;
		return 0;
	}
	return error_set(
		error, -EINVAL, "needs for %s %s; for no cap, leave %s out", name,
		is_ios ? format_text("a whole number from %u to %u", IOS_MIN, IOS_MAX).text :
			 "a size from 1Ki to 1Pi, such as 50Mi",
		name);
}

static uint64_t *find_term(const char *name, struct disk_max *max)
{
	if (is_one_of(name, "read read-iops"))
		return streq(name, "read") ? &max->read_bytes : &max->read_ios;
	if (is_one_of(name, "write write-iops"))
		return streq(name, "write") ? &max->write_bytes : &max->write_ios;
	return NULL;
}

static int parse_term(char *text, struct disk_max *max, struct error *error)
{
	const char *name = with_dashes(trim(strsep(&text, "=")));
	uint64_t *value = find_term(name, max);

	if (!value || !text)
		return error_set(error, -EINVAL,
				 "is not none, or a comma-separated list of any of read=50Mi, "
				 "write=20Mi, read-iops=500 and write-iops=200");
	if (*value != UNLIMITED)
		return error_set(error, -EINVAL, "names %s twice", name);

	text = trim_quotes(text);
	if (has_suffix(text, "/s"))
		text[strlen(text) - strlen("/s")] = '\0';
	return parse_cap(name, trim(text), value, error);
}

int disk_max_parse(char *text, struct disk_max *max, struct error *error)
{
	int r = 0;

	*max = DISK_MAX_NONE;
	if (streq(text, "none"))
		return 0;
	for (char *term; r == 0 && (term = strsep(&text, ","));)
		r = parse_term(term, max, error);
	return r;
}
