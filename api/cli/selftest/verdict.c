#include "api/cli/selftest/verdict.h"

/* Two windows of the same load can differ by these factors, so less is no difference. */
#define RATE_NOISE_FACTOR 1.1
#define P99_NOISE_FACTOR 1.3

/* A service is protected once it has this part back of what the bulk load took from it. */
#define REGAINED_PART 0.5

static const struct {
	const char *name, *sentence;
} verdicts[] = {
	[VERDICT_PROTECTED] = { "protected", "pageqos protects the service on this disk." },
	[VERDICT_HELPED] = { "helped", "pageqos helps, but the service still loses much." },
	[VERDICT_UNDISTURBED] = { "undisturbed",
				  "The bulk load does not disturb the service on this disk." },
	[VERDICT_NO_EFFECT] = { "no-effect", "The service suffers, and pageqos does not help." },
	[VERDICT_MIXED] = { "mixed", "pageqos improves one of rate and p99, and harms the other." },
	[VERDICT_WORSE] = { "worse", "The service does worse with pageqos than without." },
};

static bool has_better_rate(const struct load_figures *a, const struct load_figures *b)
{
	return a->reads_per_sec > RATE_NOISE_FACTOR * b->reads_per_sec;
}

static bool has_better_p99(const struct load_figures *a, const struct load_figures *b)
{
	return a->p99_sec * P99_NOISE_FACTOR < b->p99_sec;
}

static bool is_better_in_either(const struct load_figures *a, const struct load_figures *b)
{
	return has_better_rate(a, b) || has_better_p99(a, b);
}

/* For the rate and for the p99: it is as good as alone, or has come far enough back to that. */
static bool has_regained(const struct load_figures *alone, const struct load_figures *uncontrolled,
			 const struct load_figures *managed)
{
	double rate_gain = managed->reads_per_sec - uncontrolled->reads_per_sec;
	double rate_loss = alone->reads_per_sec - uncontrolled->reads_per_sec;
	double p99_gain = uncontrolled->p99_sec - managed->p99_sec;
	double p99_loss = uncontrolled->p99_sec - alone->p99_sec;

	return (!has_better_rate(alone, managed) || rate_gain >= REGAINED_PART * rate_loss) &&
	       (!has_better_p99(alone, managed) || p99_gain >= REGAINED_PART * p99_loss);
}

enum verdict verdict_of(const struct results *results)
{
	const struct load_figures *alone = &results->of[ALONE][SERVICE];
	const struct load_figures *uncontrolled = &results->of[UNCONTROLLED][SERVICE];
	const struct load_figures *managed = &results->of[MANAGED][SERVICE];
	bool gains = is_better_in_either(managed, uncontrolled);

	if (is_better_in_either(uncontrolled, managed))
		return gains ? VERDICT_MIXED : VERDICT_WORSE;
	if (!is_better_in_either(alone, uncontrolled))
		return VERDICT_UNDISTURBED;
	if (!gains)
		return VERDICT_NO_EFFECT;
	return has_regained(alone, uncontrolled, managed) ? VERDICT_PROTECTED : VERDICT_HELPED;
}

const char *verdict_name(enum verdict verdict)
{
	return verdicts[verdict].name;
}

const char *verdict_sentence(enum verdict verdict)
{
	return verdicts[verdict].sentence;
}
