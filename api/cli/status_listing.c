#include "api/cli/status_listing.h"

#include "api/cli/columns.h"
#include "api/cli/describe.h"
#include "api/protocol/indicator.h"

#define ID_COLUMNS 12U

/* Unlike print_within(), it changes no byte, whatever the locale. */
static void print_padded(const char *text, unsigned int columns)
{
	printf("%s%*s  ", text, (int)(columns - columns_of(text)), "");
}

static void print_row(const Pageqos__ContainerStatus *row, unsigned int name_columns)
{
	print_padded(short_id(row, ID_COLUMNS).text, ID_COLUMNS);
	print_padded(display_name(row).text, name_columns);
	printf("%-7s  %6u  %-7s  %10s  %10s  %12s  %12s  %s\n", row->state, row->weight, row->color,
	       format_bytes(row->cache_bytes).text, format_bytes(row->cache_target_bytes).text,
	       format_rate(row->app_bytes_per_sec).text, format_rate(row->disk_bytes_per_sec).text,
	       row->n_indicators ? format_indicators(row->indicators, row->n_indicators).text :
				   "-");
}

void status_listing_print(const Pageqos__Status *status)
{
	unsigned int name_columns = columns_of("NAME");

	for (size_t i = 0; i < status->n_containers; i++)
		name_columns =
			MAX(name_columns, columns_of(display_name(status->containers[i]).text));
	print_padded("ID", ID_COLUMNS);
	print_padded("NAME", name_columns);
	printf("%-7s  %6s  %-7s  %10s  %10s  %12s  %12s  %s\n", "STATE", "WEIGHT", "COLOR", "CACHE",
	       "TARGET", "APP I/O", "DISK I/O", "SLI");
	for (size_t i = 0; i < status->n_containers; i++)
		print_row(status->containers[i], name_columns);

	for (size_t i = 0; i < status->n_containers; i++) {
		const Pageqos__ContainerStatus *container = status->containers[i];

		if (is_placed(container))
			printf("%s: %s\n", display_name(container).text,
			       describe_node_caches(container).text);
		print_setting_notes(container);
	}
}
