/* pageqos status */

#include "api/cli/columns.h"
#include "api/cli/commands.h"
#include "api/cli/describe.h"
#include "api/cli/status_json.h"
#include "api/cli/status_listing.h"
#include "api/cli/status_screen.h"

static void print_node(const Pageqos__Status *status, const struct screen *screen)
{
	screen_say(screen, "Backend: %s%s", status->backend, status->dry_run ? " (dry run)" : "");
	if (status->sharing && status->sharing->not_in_force[0])
		screen_say(screen, "sharing=%s is not in force: %s", status->sharing->value,
			   status->sharing->not_in_force);
	if (status->nri_state[0])
		screen_say(screen, "NRI: %s%s", status->nri_connected ? "connected to " : "",
			   printable(status->nri_state).text);
}

static void print_pool_warnings(const Pageqos__Status *status, const struct screen *screen)
{
	for (size_t i = 0; i < status->n_pools; i++)
		if (status->pools[i]->floors_bytes > status->pools[i]->pool_bytes)
			screen_say(screen,
				   "%s: warning: the cache-min settings add up to %s, and are cut "
				   "in proportion to fit the pool of %s",
				   printable(status->pools[i]->domain).text,
				   format_bytes(status->pools[i]->floors_bytes).text,
				   format_bytes(status->pools[i]->pool_bytes).text);
}

static int print_text(const Pageqos__Status *status, struct error *error)
{
	const struct screen screen = screen_measure();

	columns_set_locale();
	print_node(status, &screen);
	if (status->n_containers == 0) {
		screen_say(&screen, "No managed containers. Start one with%s",
			   status->nri_connected ? " a pageqos.io/weight annotation on its pod" :
						   ": docker run --runtime=pageqos ...");
	} else {
		if (!is_terminal(&screen))
			status_listing_print(status);
		else if (status_screen_print(status, &screen) < 0)
			return error_errno(error, -ENOMEM, "Cannot print the status");
		print_pool_warnings(status, &screen);
	}
	if (status->sensor)
		screen_say(&screen, "%s", describe_sensor(status->sensor).text);
	return 0;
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
	return as_json ? status_json_print(response->status, error) :
			 print_text(response->status, error);
}
