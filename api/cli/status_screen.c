#include "api/cli/status_screen.h"

#include "api/cli/columns.h"
#include "api/cli/describe.h"
#include "api/cli/roster.h"
#include "api/cli/status_summary.h"
#include "api/protocol/indicator.h"

#define COLOR_COLUMNS 7U
#define FIGURES_FORMAT "%6s %5s %6s %6s %6s"
#define FIGURES_COLUMNS 33U
/* Those two and the id, with the spaces between them and the name. */
#define FIXED_COLUMNS (SHORT_ID_COLUMNS + COLOR_COLUMNS + FIGURES_COLUMNS + 3)
/* A narrower name could not be read, so the figures are cut off instead. */
#define NAME_COLUMNS_MIN 12U

#define MEASURED_HEADING "MEASURED"
#define MEASURED_GAP 2U

struct layout {
	unsigned int name, figures;
	/* 0 leaves it out. */
	unsigned int measured;
};

static struct short_text measured(const Pageqos__ContainerStatus *container)
{
	return format_indicators(container->indicators, container->n_indicators);
}

/* Whole names come before what the probes measure, which the summary has for the red ones. */
static struct layout lay_out(const struct roster *roster, unsigned int columns)
{
	unsigned int left = sub_or_zero(columns, FIXED_COLUMNS), longest = 0;
	struct layout layout = {
		.name = CLAMP(roster_name_columns(roster), columns_of("NAME"),
			      MAX(left, NAME_COLUMNS_MIN)),
	};

	layout.figures =
		sub_or_zero(FIGURES_COLUMNS, sub_or_zero(FIXED_COLUMNS + layout.name, columns));
	for (size_t i = 0; i < roster->count; i++)
		longest = MAX(longest, columns_of(measured(roster->rows[i].container).text));
	left = sub_or_zero(left, layout.name + MEASURED_GAP);
	if (longest > 0 && left >= columns_of(MEASURED_HEADING "=..."))
		layout.measured = left;
	return layout;
}

/* A figure that is cut would read as another, so whole words go. */
static struct short_text whole_words(const char *text, unsigned int columns)
{
	struct short_text words = format_text("%s", text);

	while (columns_of(words.text) > columns)
		*(strrchr(words.text, ' ') ?: words.text) = '\0';
	return words;
}

static void end_row(const char *figures, const char *last, const struct layout *layout)
{
	const struct short_text words = whole_words(last, layout->measured);

	printf(" %s", whole_words(figures, layout->figures).text);
	printf("%*s%s\n", words.text[0] ? (int)MEASURED_GAP : 0, "", words.text);
}

static void print_heading(const struct layout *layout)
{
	print_within("ID", SHORT_ID_COLUMNS, true, stdout);
	print_cell("NAME", layout->name, stdout);
	print_cell("COLOR", COLOR_COLUMNS, stdout);
	end_row(format_text(FIGURES_FORMAT, "WEIGHT", "CACHE", "TARGET", "APP/s", "DISK/s").text,
		MEASURED_HEADING, layout);
}

static void print_row(const struct roster_row *entry, const struct layout *layout,
		      const struct screen *screen)
{
	const Pageqos__ContainerStatus *row = entry->container;
	const struct short_text figures = format_text(
		FIGURES_FORMAT, format_text("%u", row->weight).text,
		brief_bytes(row->cache_bytes).text, brief_bytes(row->cache_target_bytes).text,
		streq(row->state, "running") ? brief_bytes(row->app_bytes_per_sec).text :
					       row->state,
		brief_bytes(row->disk_bytes_per_sec).text);

	print_within(short_id(row, SHORT_ID_COLUMNS).text, SHORT_ID_COLUMNS, true, stdout);
	print_cell(entry->name.text, layout->name, stdout);
	print_color_cell(has_color(row, COLOR_NONE) ? "-" : row->color, COLOR_COLUMNS, screen,
			 stdout);
	end_row(figures.text, measured(row).text, layout);
}

static void print_legend(const struct layout *layout, bool has_cut_names,
			 const struct screen *screen)
{
	screen_say(screen, "TARGET: the cache that it may hold when memory is short");
	screen_say(screen,
		   "APP/s: its file I/O, cached or not; DISK/s: what the disks move for it");
	if (layout->measured)
		screen_say(screen, MEASURED_HEADING ": by its probe; red misses its SLO, yellow "
						    "meets it with work waiting");
	if (has_cut_names)
		screen_say(screen, "`pageqos explain ID` says more, and `pageqos status | less -S` "
				   "has whole names");
}

int status_screen_print(const Pageqos__Status *status, const struct screen *screen)
{
	_cleanup_roster_ struct roster roster = {};
	struct layout layout;
	bool has_cut_names;

	if (roster_make(status, SIZE_MAX, &roster) < 0)
		return -ENOMEM;
	layout = lay_out(&roster, screen->columns);
	has_cut_names = roster_fit_names(&roster, layout.name);

	print_heading(&layout);
	for (size_t i = 0; i < roster.count; i++)
		print_row(&roster.rows[i], &layout, screen);
	putchar('\n');
	print_legend(&layout, has_cut_names, screen);
	putchar('\n');
	return status_summary_print(status, &roster, screen);
}
