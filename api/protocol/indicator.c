#include "api/protocol/indicator.h"

#include "api/base/util.h"

struct short_text format_indicators(Pageqos__Indicator *const *indicators, size_t count)
{
	struct short_text all = {};

	for (size_t i = 0, used = 0; i < count; i++, used = strlen(all.text)) {
		bool is_latency = !streq(indicators[i]->name, THROUGHPUT_NAME);
		double value = indicators[i]->value * (is_latency ? 1000 : 1);

		if (snprintf(all.text + used, sizeof(all.text) - used, "%s%.15s=%.*f%s",
			     i ? " " : "", printable(indicators[i]->name).text,
			     (value < 100) + (value < 1), value, is_latency ? "ms" : "") < 0)
			break;
	}
	return all;
}
