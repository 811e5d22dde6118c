#include "api/settings/time_unit.h"

#include "api/base/parse.h"

static const struct unit {
	double usec;
	const char *name;
	const char *spellings;
} units[] = {
	{ 1e-3, "nanoseconds", "ns nsec nsecs nanos nanosec nanosecond" },
	{ 1, "microseconds", "us µs μs usec usecs micros microsec microsecs microsecond" },
	{ 1e3, "milliseconds", "ms msec msecs millis millisec millisecs millisecond" },
	{ 1e6, "seconds", "s sec secs second" },
};

double time_unit_usec(const char *word, size_t length)
{
	char lower[16] = "";

	if (length == 0 || length >= sizeof(lower))
		return 0;
	lower_case(memcpy(lower, word, length));
	for (const struct unit *unit = units; unit < units + ARRAY_SIZE(units); unit++)
		if (streq(lower, unit->name) || is_one_of(lower, unit->spellings))
			return unit->usec;
	return 0;
}

const char *time_unit_name(double usec)
{
	const struct unit *unit = units;

	while (unit->usec < usec && unit < units + ARRAY_SIZE(units) - 1)
		unit++;
	return unit->name;
}
