#include "daemon/backend/value.h"

#include <inttypes.h>
#include <sys/sysmacros.h>

#include "api/settings/settings.h"
#include "daemon/os/keyed.h"
#include "daemon/os/log.h"

static const struct {
	enum cgroup_file file;
	/* In io.max. */
	const char *key;
} kinds[N_KNOB_KINDS] = {
	[KNOB_MEMORY_LOW] = { MEMORY_LOW },	 [KNOB_READ_BPS] = { IO_MAX, "rbps" },
	[KNOB_WRITE_BPS] = { IO_MAX, "wbps" },	 [KNOB_READ_IOPS] = { IO_MAX, "riops" },
	[KNOB_WRITE_IOPS] = { IO_MAX, "wiops" }, [KNOB_IO_WEIGHT] = { IO_WEIGHT },
	[KNOB_WEIGHT] = { PAGEQOS_WEIGHT },	 [KNOB_CACHE_TARGET] = { PAGEQOS_TARGET },
	[KNOB_CACHE_LIMIT] = { PAGEQOS_LIMIT },	 [KNOB_STRICT] = { PAGEQOS_STRICT },
	[KNOB_POLICY] = { PAGEQOS_POLICY },	 [KNOB_FREE_HITS] = { PAGEQOS_FREE_HITS },
};

enum cgroup_file value_file(const struct value_place *place)
{
	return kinds[place->kind].file;
}

struct short_text value_text(const struct value_place *place, uint64_t value)
{
	const struct short_text device =
		format_text("%u:%u", major(place->device), minor(place->device));
	const struct short_text number =
		value == UNLIMITED ? format_text("max") : format_text("%" PRIu64, value);

	if (place->kind == KNOB_POLICY)
		return format_text("%s", cache_policy_name(value));
	if (place->kind == KNOB_IO_WEIGHT)
		return format_text("%s %s", device.text,
				   value == UNLIMITED ? "default" : number.text);
	if (value_file(place) == IO_MAX)
		return format_text("%s %s=%s", device.text, kinds[place->kind].key, number.text);
	return number;
}

static int read_policy(struct cgroup *cgroup, uint64_t *value)
{
	const char *text;
	int r = cgroup_read(cgroup, PAGEQOS_POLICY, &text);

	for (*value = 0; r == 0 && *value < N_CACHE_POLICIES; ++*value)
		if (streq(after_prefix(text, cache_policy_name(*value)) ?: "", "\n"))
			return 0;
	return r ?: -EOPNOTSUPP;
}

int value_read(const struct value_place *place, uint64_t *value)
{
	const char *text;
	int r;

	if (place->kind == KNOB_POLICY)
		return read_policy(place->cgroup, value);
	if (value_file(place) != IO_MAX && value_file(place) != IO_WEIGHT)
		return cgroup_read_u64(place->cgroup, value_file(place), value);

	r = cgroup_read(place->cgroup, value_file(place), &text);
	if (r < 0)
		return r;
	*value = UNLIMITED;
	for (const char *line = text; line; line = next_line(line))
		if (line_device(line) == place->device)
			*value = place->kind == KNOB_IO_WEIGHT ?
					 parse_limit(line + strcspn(line, " \n")) :
					 line_value(line, kinds[place->kind].key, UNLIMITED);
	return 0;
}

int value_write(const struct value_place *place, uint64_t value)
{
	int r = cgroup_write(place->cgroup, value_file(place), value_text(place, value).text);

	if (r == -ENOENT || r == -ENODEV)
		return -ENOENT;
	if (r < 0)
		log_errno(r, "Cannot write %s of %s", cgroup_file_name(value_file(place)),
			  printable(place->cgroup->path).text);
	return r;
}
