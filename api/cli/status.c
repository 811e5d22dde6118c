/* pageqos status */

#include "api/cli/commands.h"
#include "api/cli/describe.h"
#include "api/cli/status_json.h"
#include "api/protocol/indicator.h"

static void print_table(const Pageqos__Status *status)
{
	int width = (int)strlen("NAME");

	printf("Backend: %s%s\n", status->backend, status->dry_run ? " (dry run)" : "");
	if (status->sharing && status->sharing->not_in_force[0])
		printf("sharing=%s is not in force: %s\n", status->sharing->value,
		       status->sharing->not_in_force);
	if (status->nri_state[0])
		printf("NRI: %s%s\n", status->nri_connected ? "connected to " : "",
		       printable(status->nri_state).text);
	if (status->n_containers == 0) {
		printf("No managed containers. Start one with%s\n",
		       status->nri_connected ? " a pageqos.io/weight annotation on its pod" :
					       ": docker run --runtime=pageqos ...");
		return;
	}

	for (size_t i = 0; i < status->n_containers; i++)
		width = MAX(width, (int)strlen(display_name(status->containers[i]).text));
	printf("%-12s  %-*s  %-7s  %6s  %-7s  %10s  %10s  %12s  %12s  %s\n", "ID", width, "NAME",
	       "STATE", "WEIGHT", "COLOR", "CACHE", "TARGET", "APP I/O", "DISK I/O", "SLI");
	for (size_t i = 0; i < status->n_containers; i++) {
		const Pageqos__ContainerStatus *row = status->containers[i];

		printf("%-12.12s  %-*s  %-7s  %6u  %-7s  %10s  %10s  %12s  %12s  %s\n",
		       is_unit(row) ? "-" : printable(row->id).text, width, display_name(row).text,
		       row->state, row->weight, row->color, format_bytes(row->cache_bytes).text,
		       format_bytes(row->cache_target_bytes).text,
		       format_rate(row->app_bytes_per_sec).text,
		       format_rate(row->disk_bytes_per_sec).text,
		       row->n_indicators ?
			       format_indicators(row->indicators, row->n_indicators).text :
			       "-");
	}
	for (size_t i = 0; i < status->n_containers; i++) {
		if (is_placed(status->containers[i])) {
			printf("%s: ", display_name(status->containers[i]).text);
			puts(describe_node_caches(status->containers[i]).text);
		}
		print_setting_notes(status->containers[i]);
	}
	for (size_t i = 0; i < status->n_pools; i++)
		if (status->pools[i]->floors_bytes > status->pools[i]->pool_bytes)
			printf("%s: warning: the cache-min settings add up to %s, and are cut in "
			       "proportion to fit the pool of %s\n",
			       printable(status->pools[i]->domain).text,
			       format_bytes(status->pools[i]->floors_bytes).text,
			       format_bytes(status->pools[i]->pool_bytes).text);
}

int command_status(int argc, char **argv, struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	bool as_json = argc == 1 && streq(argv[0], "--json");
	int r;

	if (argc > 0 && !as_json)
		return BAD_USAGE;
	r = ask_status("", &response, error);
	if (r < 0)
		return r;
	if (as_json)
		return status_json_print(response->status, error);
	print_table(response->status);
	if (response->status->sensor)
		puts(describe_sensor(response->status->sensor).text);
	return 0;
}
