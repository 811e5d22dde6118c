#include "api/cli/top_screen.h"

#include <math.h>
#include <wchar.h>

#include "api/cli/describe.h"
#include "api/settings/color.h"

/* Each fits its heading and its longest value; names and bars take what is left. */
#define NAME_COLUMNS_MAX 32U
#define NAME_COLUMNS_MIN 8U
#define COLOR_COLUMNS 7U
#define WEIGHT_COLUMNS 6U
#define BAR_COLUMNS_MIN 7U
#define BAR_COLUMNS_MAX 42U
#define CACHE_COLUMNS 11U
#define SHARE_COLUMNS 15U
#define HITS_COLUMNS 4U
#define P99_COLUMNS 5U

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

void print_within(const char *text, unsigned int columns, bool pads, FILE *out)
{
	for (size_t length; *text; text += length) {
		wchar_t character = L'?';
		int width;

		length = MAX(utf8_char_length(text, strlen(text)), 1);
		width = mbtowc(&character, text, length) > 0 ? wcwidth(character) : -1;
		if (abs(width) > (int)columns)
			break;
		fwrite(width < 0 ? "?" : text, 1, width < 0 ? 1 : length, out);
		columns -= (unsigned int)abs(width);
	}
	fprintf(out, "%*s", pads ? (int)columns : 0, "");
}

/* Gives a part that much more of what is left, with a space before it if it is new. */
static void grant(unsigned int *part, unsigned int more, unsigned int *left)
{
	unsigned int cost = more + (*part == 0);

	if (more > 0 && cost <= *left) {
		*part += more;
		*left -= cost;
	}
}

static struct layout lay_out(const Pageqos__Status *status, unsigned int columns)
{
	struct layout layout = { .name = MIN(columns, NAME_COLUMNS_MIN) };
	unsigned int left = columns - layout.name, longest = layout.name;

	for (size_t i = 0; i < status->n_containers; i++)
		longest = MAX(longest, strlen(display_name(status->containers[i]).text));
	longest = MIN(longest, NAME_COLUMNS_MAX);

	grant(&layout.color, COLOR_COLUMNS, &left);
	grant(&layout.cache_bar, BAR_COLUMNS_MIN, &left);
	grant(&layout.share_bar, BAR_COLUMNS_MIN, &left);
	grant(&layout.name, MIN(longest - layout.name, left / 4), &left);
	grant(&layout.cache, CACHE_COLUMNS, &left);
	grant(&layout.share, SHARE_COLUMNS, &left);
	grant(&layout.weight, WEIGHT_COLUMNS, &left);
	grant(&layout.hits, HITS_COLUMNS, &left);
	grant(&layout.p99, P99_COLUMNS, &left);
	grant(&layout.name, MIN(longest - layout.name, left / 2), &left);
	if (layout.share_bar) {
		unsigned int each = MIN(left / 2, BAR_COLUMNS_MAX - BAR_COLUMNS_MIN);

		layout.cache_bar += each;
		layout.share_bar += each;
	}
	return layout;
}

static void print_cell(const char *text, unsigned int columns, FILE *out)
{
	if (columns > 0) {
		fputc(' ', out);
		print_within(text, columns, true, out);
	}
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
static struct short_text brief_bytes(uint64_t bytes)
{
	const char *unit = "KMGTPE";
	double value = (double)bytes / KIB;

	for (; value >= 1000 && unit[1]; unit++)
		value /= KIB;
	return format_text("%.*f%c", value < 10, value, *unit);
}

/* The same. */
static struct short_text brief_time(double seconds)
{
	if (seconds <= 0)
		return format_text("%5s", "-");
	if (seconds >= 0.9995)
		return format_text("%4.1fs", MIN(seconds, 99));
	return format_text("%3.*fms", seconds < 0.00995, seconds * 1000);
}

static void print_color(const char *name, unsigned int columns, bool has_color, FILE *out)
{
	static const char *const codes[N_COLORS] = {
		[COLOR_GREEN] = "32", [COLOR_YELLOW] = "33", [COLOR_RED] = "1;31"
	};
	const char *code = NULL;

	for (enum color color = 0; has_color && color < N_COLORS; color++)
		code = streq(name, color_name(color)) ? codes[color] : code;
	if (code)
		fprintf(out, "\033[%sm", code);
	print_cell(printable(name).text, columns, out);
	if (code)
		fputs("\033[m", out);
}

static void print_row(const Pageqos__ContainerStatus *row, const struct layout *layout,
		      const struct totals *totals, bool has_color, FILE *out)
{
	double share = (double)row->app_bytes_per_sec / totals->bytes_per_sec;
	double due = row->app_bytes_per_sec > 0 ? row->weight / totals->weight : 0;
	struct short_text text;

	print_within(display_name(row).text, layout->name, true, out);
	print_color(row->color, layout->color, has_color, out);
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
	print_cell("HAS/DUE  RATE", layout->share, out);
	print_cell("HITS", layout->hits, out);
	print_cell("  P99", layout->p99, out);
}

void top_screen_print(const Pageqos__Status *status, const struct screen *screen, FILE *out)
{
	const struct layout layout = lay_out(status, screen->columns);
	size_t shown = MIN(status->n_containers, sub_or_zero(screen->rows, 3));
	struct totals totals = { .cache_bytes = 1, .bytes_per_sec = 1 };
	char title[256];

	for (size_t i = 0; i < status->n_containers; i++) {
		const Pageqos__ContainerStatus *row = status->containers[i];

		totals.cache_bytes = MAX(totals.cache_bytes,
					 (double)MAX(row->cache_bytes, row->cache_target_bytes));
		totals.bytes_per_sec += (double)row->app_bytes_per_sec;
		totals.weight += row->app_bytes_per_sec > 0 ? row->weight : 0;
	}
	snprintf(
		title, sizeof(title),
		"%zu of %zu containers, %.16s backend; | marks the target, and the share by weight",
		shown, status->n_containers, printable(status->backend).text);
	print_within(title, screen->columns, false, out);
	fputs(screen->newline, out);
	print_heading(&layout, out);
	fputs(screen->newline, out);
	for (size_t i = 0; i < shown; i++) {
		print_row(status->containers[i], &layout, &totals, screen->has_color, out);
		fputs(screen->newline, out);
	}
}
