#include "api/settings/slo.h"

#include "api/base/parse.h"

static bool parse_latency(const char *text, double *usec)
{
	static const struct {
		const char *name;
		double usec;
	} units[] = { { "us", 1 }, { "µs", 1 }, { "ms", 1e3 }, { "s", 1e6 } };
	const char *unit = parse_decimal(text, usec);

	for (size_t i = 0; unit && i < ARRAY_SIZE(units); i++) {
		if (streq(unit, units[i].name)) {
			*usec *= units[i].usec;
			return true;
		}
	}
	return false;
}

static bool is_number(const char *text, double *value)
{
	const char *rest = parse_decimal(text, value);

	return rest && !*rest;
}

static bool parse_term(char *text, struct slo_term *term)
{
	char *comparison = text + strcspn(text, "<>");
	const char *name, *bound;
	bool at_most;

	if (!comparison[0] || comparison[1] != '=')
		return false;
	at_most = TAKE(comparison[0], '\0') == '<';
	name = trim(text);
	bound = trim(comparison + 2);

	if (streq(name, "tps") || streq(name, "rps")) {
		term->kind = SLO_THROUGHPUT;
		return !at_most && is_number(bound, &term->bound);
	}
	if (streq(name, "mean"))
		term->kind = SLO_MEAN;
	else if (name[0] == 'p' && is_number(name + 1, &term->percentile) && term->percentile > 0 &&
		 term->percentile <= 100)
		term->kind = SLO_PERCENTILE;
	else
		return false;
	return at_most && parse_latency(bound, &term->bound);
}

int slo_parse(char *text, struct slo *slo, struct error *error)
{
	*slo = (struct slo){};
	lower_case(text);
	for (char *word; (word = strsep(&text, ",")); slo->n_terms++) {
		struct slo_term *term = &slo->terms[slo->n_terms];

		if (slo->n_terms == SLO_TERMS_MAX)
			return error_set(error, -EINVAL, "has more than %d terms", SLO_TERMS_MAX);
		if (!parse_term(word, term) || term->bound <= 0)
			return error_set(
				error, -EINVAL,
				"is not a comma-separated list of terms such as p95<=50ms, "
				"mean<=1.5ms, tps>=1700 or rps>=1700, with bounds above 0 "
				"and times in us, ms or s");
	}
	return 0;
}

double slo_tightest_usec(const struct slo *slo)
{
	double usec = 0;

	for (const struct slo_term *term = slo->terms; term < slo->terms + slo->n_terms; term++)
		if (term->kind != SLO_THROUGHPUT && (usec == 0 || term->bound < usec))
			usec = term->bound;
	return usec;
}
