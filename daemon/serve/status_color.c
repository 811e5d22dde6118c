#include "daemon/serve/status_color.h"

void status_add_probe(const struct container *container, Pageqos__ContainerStatus *out)
{
	const struct prober *prober = &container->prober;
	bool is_probed = setting_differs_from_default(&container->settings, SETTING_PROBE);

	/* Its probe starts, or stops, with the next tick. */
	out->color = (char *)color_name(!is_probed ? COLOR_NONE : prober->color ?: COLOR_RED);
	if (!is_probed)
		return;

	out->green_usec = prober->color_usec[COLOR_GREEN];
	out->yellow_usec = prober->color_usec[COLOR_YELLOW];
	out->red_usec = prober->color_usec[COLOR_RED];
	out->unknown_usec = prober->color_usec[COLOR_UNKNOWN];
	out->probe_errors = prober->errors;
	out->probe_error = (char *)prober->error.text;
	if (prober->report) {
		out->indicators = prober->report->indicators;
		out->n_indicators = prober->report->n_indicators;
		out->probe_warning = prober->report->warning;
	}
	if (!out->probe_warning[0] && container->counters.does_direct_io)
		out->probe_warning = DIRECT_IO_WARNING;
}

static const char *cache_reason(const struct color_plan *plan)
{
	if (!color_is_known(plan->color))
		return "without a color it neither lends nor borrows";
	if (!plan->pressure)
		return "there is cache enough for all";
	if (plan->color == COLOR_GREEN)
		return "it lends to red and yellow containers that can use it";
	if (plan->loan_bytes < 0 && plan->color == COLOR_RED)
		return "it turned red as a lender, and is repaid first";
	if (plan->misses_no_less)
		return "more cache does not help it, as its misses did not fall; it gets no more";
	if (plan->cannot_use_more)
		return "more cache does not help it, as it does not fill what it has; it gets no "
		       "more";
	if (plan->is_long_red)
		return "it has been red for long, so only green containers lend to it";
	return plan->color == COLOR_RED ?
		       "it borrows from green containers, then from yellow ones" :
		       "it borrows from green containers, and lends to red ones";
}

void status_add_loans(const struct container_plan *plan, Pageqos__ContainerStatus *out)
{
	out->cache_entitlement_bytes = plan->entitlement_bytes;
	out->working_set_bytes = plan->color.working_set_bytes;
	out->lending_floor_bytes = plan->color.floor_bytes;
	out->disk_weight = plan->disk_weight;
	out->color_reason = (char *)cache_reason(&plan->color);
}
