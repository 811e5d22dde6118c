#include "api/cli/top_screen.h"

#include <math.h>

#include "api/cli/columns.h"
#include "api/cli/describe.h"
#include "api/cli/roster.h"

/* Each fits its heading and its longest value; names and bars take what is left. */
#define NAME_COLUMNS_MIN 8U
#define COLOR_COLUMNS 7U
#define WEIGHT_COLUMNS 6U
#define BAR_COLUMNS_MIN 7U
#define BAR_COLUMNS_MAX 42U
#define CACHE_COLUMNS 11U
#define SHARE_COLUMNS 15U
#define HITS_COLUMNS 4U
#define P99_COLUMNS 5U

/* With this much a pod's name can be read, so it comes before the weight and the bars. */
#define NAME_COLUMNS_ENOUGH 32U

/* The title, the heading, and the row that the cursor rests on. */
#define FIXED_ROWS 3U
/* A screen with fewer rows has none to spare for the legend. */
#define LEGEND_SCREEN_ROWS_MIN 16U

static const char *const legend[] = {
	"HELD/TARGET: its cache, and what it may hold when memory is short (| in a bar)",
	"HAS/DUE: its part of all containers' I/O, and its part by weight (| in a bar)",
	"RATE: its file I/O   HITS: reads from the cache   P99: latency at the disks",
};

/* Widths, of which 0 leaves a part out. */
struct layout {
	unsigned int name, color, weight, cache_bar, cache, share_bar, share, hits, p99;
};

struct totals {
	/* The largest cache or target. */
	double cache_bytes;
	double bytes_per_sec;
	/* Of those that move any. */
	double weight;
};

/* Gives a part that much more of what is left, with a space before it if it is new. */
static void grant(unsigned int *part, unsigned int more, unsigned int *left)
{
	unsigned int cost = more + (*part == 0);

	if (more > 0 && cost <= *left) {
		*part += more;
		*left -= cost;
	}
}

/* The bars repeat what the figures say, so they come last. */
static struct layout lay_out(unsigned int name_columns, unsigned int columns)
{
	struct layout layout = { .name = MIN(columns, NAME_COLUMNS_MIN) };
	unsigned int left = columns - layout.name, longest = MAX(name_columns, layout.name);
	unsigned int enough = MIN(longest, NAME_COLUMNS_ENOUGH), bars;

	grant(&layout.color, COLOR_COLUMNS, &left);
	grant(&layout.name, MIN(enough - layout.name, left / 3), &left);
	grant(&layout.cache, CACHE_COLUMNS, &left);
	grant(&layout.share, SHARE_COLUMNS, &left);
	grant(&layout.hits, HITS_COLUMNS, &left);
	grant(&layout.p99, P99_COLUMNS, &left);
	grant(&layout.name, MIN(enough - layout.name, left), &left);
	grant(&layout.weight, WEIGHT_COLUMNS, &left);
	grant(&layout.cache_bar, BAR_COLUMNS_MIN, &left);
	grant(&layout.share_bar, BAR_COLUMNS_MIN, &left);
	grant(&layout.name, MIN(longest - layout.name, left), &left);

	bars = (layout.cache_bar > 0) + (layout.share_bar > 0);
	if (bars > 0)
		layout.cache_bar = MIN(layout.cache_bar + left / bars, BAR_COLUMNS_MAX);
	if (bars > 1)
		layout.share_bar = layout.cache_bar;
	return layout;
}

/* "[####  | ]": filled up to one part of its length, with a mark at another unless that is 0. */
static struct short_text bar(double filled, double marked, unsigned int columns)
{
	struct short_text text = { "[" };
	long length = (long)columns - 2;

	for (long i = 0; i < length; i++)
		text.text[i + 1] = i < lround(filled * (double)length) ? '#' : ' ';
	if (marked > 0 && length > 0)
		text.text[CLAMP(lround(marked * (double)length), 1, length)] = '|';
	text.text[MAX(length, 0) + 1] = ']';
	return text;
}

/* Five characters at most. */
static struct short_text brief_time(double seconds)
{
	if (seconds <= 0)
		return format_text("%5s", "-");
	if (seconds >= 0.9995)
		return format_text("%4.1fs", MIN(seconds, 99));
	return format_text("%3.*fms", seconds < 0.00995, seconds * 1000);
}

static void print_row(const struct roster_row *entry, const struct layout *layout,
		      const struct totals *totals, const struct screen *screen, FILE *out)
{
	const Pageqos__ContainerStatus *row = entry->container;
	double share = (double)row->app_bytes_per_sec / totals->bytes_per_sec;
	double due = row->app_bytes_per_sec > 0 ? row->weight / totals->weight : 0;
	struct short_text text;

	print_within(entry->name.text, layout->name, true, out);
	print_color_cell(row->color, layout->color, screen, out);
	print_cell(format_text("%6u", row->weight).text, layout->weight, out);
	text = bar((double)row->cache_bytes / totals->cache_bytes,
		   (double)row->cache_target_bytes / totals->cache_bytes, layout->cache_bar);
	print_cell(text.text, layout->cache_bar, out);
	text = format_text("%5.5s/%.5s", brief_bytes(row->cache_bytes).text,
			   brief_bytes(row->cache_target_bytes).text);
	print_cell(text.text, layout->cache, out);
	print_cell(bar(share, due, layout->share_bar).text, layout->share_bar, out);
	text = format_text("%3.0f/%3.0f%% %4.5s/s", share * 100, due * 100,
			   brief_bytes(row->app_bytes_per_sec).text);
	print_cell(text.text, layout->share, out);
	text = format_text("%3.0f%%", row->hit_ratio * 100);
	print_cell(row->has_hit_ratio ? text.text : "   -", layout->hits, out);
	print_cell(brief_time(row->disk_p99_sec).text, layout->p99, out);
}

static void print_heading(const struct layout *layout, FILE *out)
{
	print_within("NAME", layout->name, true, out);
	print_cell("COLOR", layout->color, out);
	print_cell("WEIGHT", layout->weight, out);
	print_cell("CACHE", layout->cache_bar, out);
	print_cell("HELD/TARGET", layout->cache, out);
	print_cell("I/O", layout->share_bar, out);
	print_cell("HAS/DUE    RATE", layout->share, out);
	print_cell("HITS", layout->hits, out);
	print_cell("  P99", layout->p99, out);
}

static struct totals add_up(const Pageqos__Status *status)
{
	struct totals totals = { .cache_bytes = 1, .bytes_per_sec = 1 };

	for (size_t i = 0; i < status->n_containers; i++) {
		const Pageqos__ContainerStatus *row = status->containers[i];

		totals.cache_bytes = MAX(totals.cache_bytes,
					 (double)MAX(row->cache_bytes, row->cache_target_bytes));
		totals.bytes_per_sec += (double)row->app_bytes_per_sec;
		totals.weight += row->app_bytes_per_sec > 0 ? row->weight : 0;
	}
	return totals;
}

static struct short_text title(const Pageqos__Status *status, size_t shown)
{
	if (shown < status->n_containers)
		return format_text("Top %zu of %s", shown, count_colors(status).text);
	return format_text("%s; %s backend", count_colors(status).text,
			   printable(status->backend).text);
}

static void print_line(const char *text, const struct screen *screen, FILE *out)
{
	print_within(text, screen->columns, false, out);
	fputs(screen->newline, out);
}

int top_screen_print(const Pageqos__Status *status, const struct screen *screen, FILE *out,
		     struct error *error)
{
	size_t legend_rows = screen->rows < LEGEND_SCREEN_ROWS_MIN ? 0 : ARRAY_SIZE(legend);
	const struct totals totals = add_up(status);
	_cleanup_roster_ struct roster roster = {};
	struct layout layout;

	if (roster_make(status, sub_or_zero(screen->rows, FIXED_ROWS + legend_rows), &roster) < 0)
		return error_errno(error, -ENOMEM, "Cannot list the containers");
	layout = lay_out(roster_name_columns(&roster), screen->columns);
	roster_fit_names(&roster, layout.name);

	print_line(title(status, roster.count).text, screen, out);
	print_heading(&layout, out);
	fputs(screen->newline, out);
	for (size_t i = 0; i < roster.count; i++) {
		print_row(&roster.rows[i], &layout, &totals, screen, out);
		fputs(screen->newline, out);
	}
	for (size_t i = 0; i < legend_rows; i++)
		print_line(legend[i], screen, out);
	return 0;
}
