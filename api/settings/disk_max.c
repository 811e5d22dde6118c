#include "api/settings/disk_max.h"

#include <errno.h>

#include "api/base/parse.h"

/* Less is a slip, such as "50" for 50Mi, and would hold each request for minutes. */
#define BYTES_MIN KIB
/* The kernel multiplies the limit by clock ticks, in 64 bits. */
#define BYTES_MAX (UINT64_C(1) << 50)
/* io.max refuses 1, and takes 2^32 - 1 for no limit. */
#define IOS_MIN 2U
#define IOS_MAX (UINT32_MAX - 1)

static int parse_bytes(const char *text, uint64_t *bytes, struct error *error)
{
	if (parse_size(text, bytes) < 0 || *bytes < BYTES_MIN || *bytes > BYTES_MAX)
		return error_set(error, -EINVAL, "a size from 1Ki to 1Pi, such as 50Mi");
	return 0;
}

static int parse_ios(const char *text, uint64_t *ios, struct error *error)
{
	unsigned int number;

	if (parse_whole(text, IOS_MIN, IOS_MAX, &number) < 0)
		return error_set(error, -EINVAL, "a whole number from %u to %u", IOS_MIN, IOS_MAX);
	*ios = number;
	return 0;
}

static const struct term {
	const char *name;
	size_t offset;
	/* Its error says what is allowed. */
	int (*parse)(const char *text, uint64_t *value, struct error *error);
} terms[] = {
	{ "read", offsetof(struct disk_max, read_bytes), parse_bytes },
	{ "write", offsetof(struct disk_max, write_bytes), parse_bytes },
	{ "read-iops", offsetof(struct disk_max, read_ios), parse_ios },
	{ "write-iops", offsetof(struct disk_max, write_ios), parse_ios },
};

/* The keys of pageqos.conf have underscores, so these may too. */
static const struct term *find_term(char *name)
{
	for (char *at = name; (at = strchr(at, '_'));)
		*at = '-';
	for (size_t i = 0; i < ARRAY_SIZE(terms); i++)
		if (streq(name, terms[i].name))
			return &terms[i];
	return NULL;
}

static int parse_term(char *text, struct disk_max *max, struct error *error)
{
	const struct term *term = find_term(trim(strsep(&text, "=")));
	struct error allowed;
	uint64_t *value;

	if (!term || !text)
		return error_set(error, -EINVAL,
				 "is not none, or a comma-separated list of any of read=50Mi, "
				 "write=20Mi, read-iops=500 and write-iops=200");
	value = (uint64_t *)((char *)max + term->offset);
	if (*value != UNLIMITED)
		return error_set(error, -EINVAL, "names %s twice", term->name);

	text = trim(text);
	if (has_suffix(text, "/s"))
		text[strlen(text) - strlen("/s")] = '\0';
	if (term->parse(trim(text), value, &allowed) < 0)
		return error_set(error, -EINVAL, "needs for %s %s; for no cap, leave %s out",
				 term->name, allowed.text, term->name);
	return 0;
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
