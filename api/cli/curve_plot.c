#include "api/cli/curve_plot.h"

#include <math.h>

#include "api/base/text.h"

/* A row is an eighth of the reads, and a column a 48th of the pool. */
#define ROWS 8
#define COLUMNS 48
#define INDENT "            "

/* Along a line between the points, from the miss of all reads with no cache. */
static double miss_ratio_at(const Pageqos__ContainerStatus *container, double bytes)
{
	double before_bytes = 0, before = 1;

	for (size_t i = 0; i < container->n_curve; i++) {
		double after_bytes = (double)container->curve[i]->cache_bytes;
		double after = container->curve[i]->miss_ratio;

		if (bytes < after_bytes)
			return before + (after - before) * (bytes - before_bytes) /
						(after_bytes - before_bytes);
		before_bytes = after_bytes;
		before = after;
	}
	return before;
}

void curve_plot_print(const Pageqos__ContainerStatus *container, FILE *out)
{
	uint64_t pool_bytes = MAX(container->curve[container->n_curve - 1]->cache_bytes, 1);
	double column_bytes = (double)pool_bytes / COLUMNS;
	int marked = (int)MIN(round((double)container->cache_bytes / column_bytes), COLUMNS);

	for (int row = ROWS; row >= 0; row--) {
		char line[COLUMNS + 2] = "";
		int length = 0;

		for (int column = 0; column <= COLUMNS; column++) {
			double miss_ratio = miss_ratio_at(container, column * column_bytes);
			char blank = column == marked ? ':' : ' ';

			line[column] = (char)(lround(miss_ratio * ROWS) == row ? '*' : blank);
			length = line[column] != ' ' ? column + 1 : length;
		}
		fprintf(out, "%10s |%.*s\n",
			row % (ROWS / 4) == 0 ? format_text("%d%%", 100 * row / ROWS).text : "",
			length, line);
	}

	fprintf(out, "%10s +", "");
	for (int column = 0; column <= COLUMNS; column++)
		fputc(column == marked ? '^' : '-', out);
	fprintf(out, "\n" INDENT "0%*s\n", COLUMNS, format_bytes(pool_bytes).text);
	fprintf(out, INDENT "^ marks the %s that it holds\n",
		format_bytes(container->cache_bytes).text);
}
