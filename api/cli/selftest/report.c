#include "api/cli/selftest/report.h"

#include <errno.h>

#include "api/base/json.h"
#include "api/cli/selftest/verdict.h"

#define LABEL_FORMAT "%-30s"
#define CELL_FORMAT "%16s"

/* A service that waits for a CPU this part of the time is slowed by more than the disk. */
#define CPU_WAIT_PART 0.25

/* One load's figures in one phase, with its parts of what both loads had. */
struct column {
	struct load_figures figures;
	double cache_share, disk_reads_share, disk_bytes_share;
};

static double share(double own, double other)
{
	return own > 0 ? own / (own + other) : 0;
}

static struct column column_of(const struct results *results, enum phase phase, enum role role)
{
	const struct load_figures *own = &results->of[phase][role];
	const struct load_figures *other = &results->of[phase][role == SERVICE ? BULK : SERVICE];

	return (struct column){
		.figures = *own,
		.cache_share = share(own->cache_bytes, other->cache_bytes),
		.disk_reads_share = share(own->disk_reads_per_sec, other->disk_reads_per_sec),
		.disk_bytes_share = share(own->disk_bytes_per_sec, other->disk_bytes_per_sec),
	};
}

static bool has_run(enum phase phase, enum role role)
{
	return phase != ALONE || role == SERVICE;
}

static struct short_text as_count(double count)
{
	return format_text("%.0f", count);
}

static struct short_text as_mib(double bytes)
{
	return format_text("%.1f", bytes / MIB);
}

static struct short_text as_msec(double seconds)
{
	return format_text("%.*f ms", seconds < 0.001 ? 2 : 1, seconds * 1000);
}

static struct short_text as_percent(double part)
{
	return format_text("%.0f%%", part * 100);
}

#define AT(member) offsetof(struct column, member)
#define OF_SERVICE (1U << SERVICE)
#define OF_BULK (1U << BULK)
#define OF_BOTH (OF_SERVICE | OF_BULK)

/* The JSON has every row for both loads, and the table those that matter for each. */
static const struct row {
	const char *key;
	size_t offset;
	unsigned int shown;
	const char *label;
	struct short_text (*format)(double value);
} rows[] = {
	{ "reads_per_sec", AT(figures.reads_per_sec), OF_SERVICE, "reads a second", as_count },
	{ "bytes_per_sec", AT(figures.bytes_per_sec), OF_BULK, "MiB a second", as_mib },
	{ "p99_seconds", AT(figures.p99_sec), OF_SERVICE, "p99 latency", as_msec },
	{ .key = "cpu_wait", .offset = AT(figures.cpu_wait) },
	{ "cache_share", AT(cache_share), OF_BOTH, "share of the cache", as_percent },
	{ "disk_requests_share", AT(disk_reads_share), OF_BOTH, "share of the disk's requests",
	  as_percent },
	{ "disk_bytes_share", AT(disk_bytes_share), OF_BOTH, "share of the disk's bytes",
	  as_percent },
};

static double value_of(const struct results *results, enum phase phase, enum role role,
		       const struct row *row)
{
	const struct column column = column_of(results, phase, role);
	double value;

	memcpy(&value, (const char *)&column + row->offset, sizeof(value));
	return value;
}

static void print_load(const struct results *results, enum role role, const char *title, FILE *out)
{
	fprintf(out, "%s, at weight %u\n", title, results->weights[role]);
	for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
		if (!(row->shown & 1U << role))
			continue;
		fprintf(out, LABEL_FORMAT, format_text("  %s", row->label).text);
		for (enum phase phase = 0; phase < N_PHASES; phase++)
			fprintf(out, CELL_FORMAT,
				has_run(phase, role) ?
					row->format(value_of(results, phase, role, row)).text :
					"-");
		fputc('\n', out);
	}
}

static void print_against_alone(const struct results *results, enum phase phase, const char *when,
				FILE *out)
{
	const struct load_figures *alone = &results->of[ALONE][SERVICE];
	const struct load_figures *beside = &results->of[phase][SERVICE];

	fprintf(out, "%s, the service had %.0f%% of its rate alone and %.1f times its p99.\n", when,
		100 * beside->reads_per_sec / alone->reads_per_sec,
		beside->p99_sec / alone->p99_sec);
}

static void print_control(const struct results *results, FILE *out)
{
	if (!results->disk.text[0])
		fputs("pageqosd saw no disk in use; `pageqos doctor` may say why.\n", out);
	else if (results->control.text[0])
		fprintf(out, "pageqosd shared %s through %s, with sharing = %s.\n",
			results->disk.text, results->control.text, results->sharing.text);
	else
		fprintf(out, "pageqosd found room on %s, so it divided only the cache.\n",
			results->disk.text);
}

static void print_doubts(const struct results *results, FILE *out)
{
	double cpu_wait = results->of[MANAGED][SERVICE].cpu_wait;

	if (cpu_wait >= CPU_WAIT_PART)
		fprintf(out,
			"The service waited for a CPU %.0f%% of the time. pageqos does not share "
			"CPUs.\n",
			100 * cpu_wait);
	if (results->others_competed)
		fputs("Other containers were competing for that disk, so pageqosd also governed "
		      "it\n"
		      "in the run without control. Repeat the test when they are quiet.\n",
		      out);
}

void report_print(const struct results *results, FILE *out)
{
	fprintf(out, LABEL_FORMAT CELL_FORMAT CELL_FORMAT CELL_FORMAT "\n", "", "alone",
		"without control", "with pageqos");
	print_load(results, SERVICE, "Service", out);
	print_load(results, BULK, "Bulk load", out);
	fputc('\n', out);
	print_against_alone(results, UNCONTROLLED, "Without control", out);
	print_against_alone(results, MANAGED, "With pageqos", out);
	print_control(results, out);
	print_doubts(results, out);
	fprintf(out, "\nVerdict: %s\n", verdict_sentence(verdict_of(results)));
}

static void put_load(yajl_gen json, const struct results *results, enum role role, const char *key)
{
	static const char *const phase_keys[N_PHASES] = { "alone", "without_control",
							  "with_pageqos" };

	json_string(json, key);
	yajl_gen_map_open(json);
	json_put_number(json, "weight", results->weights[role]);
	for (enum phase phase = 0; phase < N_PHASES; phase++) {
		if (!has_run(phase, role))
			continue;
		json_string(json, phase_keys[phase]);
		yajl_gen_map_open(json);
		for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
			json_put_real(json, row->key, value_of(results, phase, role, row));
		yajl_gen_map_close(json);
	}
	yajl_gen_map_close(json);
}

int report_print_json(const struct results *results, FILE *out)
{
	_cleanup_json_ yajl_gen json = json_new(out, true);

	if (!json)
		return -ENOMEM;
	yajl_gen_map_open(json);
	json_put_text(json, "verdict", verdict_name(verdict_of(results)));
	json_put_text(json, "backend", results->backend.text);
	json_put_text(json, "sharing", results->sharing.text);
	json_put_text(json, "disk", results->disk.text[0] ? results->disk.text : NULL);
	json_put_text(json, "control", results->control.text[0] ? results->control.text : NULL);
	json_put_flag(json, "others_competed", results->others_competed);
	put_load(json, results, SERVICE, "service");
	put_load(json, results, BULK, "bulk");
	yajl_gen_map_close(json);
	return 0;
}
