#include "probes/watch.h"

#include <signal.h>

#include "probes/confine/enter.h"
#include "probes/confine/sandbox.h"
#include "probes/report.h"
#include "probes/rule.h"

/* A server that sends a byte now and then passes every timeout of the libraries. */
#define HUNG_SEC 10
#define HUNG_TEXT "The server took more than 10 s over one reply"

/* A report of an error allocates nothing and takes no lock. */
static void on_alarm(_unused_ int number)
{
	/* NOLINTNEXTLINE(bugprone-signal-handler) */
	report_failure(HUNG_TEXT);
	_exit(EXIT_FAILURE);
}

static int step(const struct watch *watch, double seconds, struct rule *rule, struct error *error)
{
	struct sample sample = { .slo = &watch->slo, .seconds = seconds };
	int r;

	if (enter_is_outdated())
		return error_set(error, -ESTALE, "The container has changed its user");
	alarm(HUNG_SEC);
	r = watch->kind->measure(&watch->url, &sample, error);
	alarm(0);
	if (r < 0)
		sandbox_name_refusal(error);
	sandbox_forget_refusal();
	if (r == 0) {
		report_source(sample.source);
		r = rule_add(rule, &sample, error);
	}
	if (r < 0)
		rule_fail(rule);
	return r;
}

enum color watch_run(const struct watch *watch)
{
	uint64_t last_usec = now_usec() - USEC_PER_SEC;
	struct error error = {};
	struct rule rule;

	signal(SIGALRM, on_alarm);
	rule_start(&rule, watch->cpus);
	for (unsigned int made = 1;; made++) {
		uint64_t start_usec = now_usec();
		double seconds = (double)(start_usec - TAKE(last_usec, start_usec)) / USEC_PER_SEC;
		int r = step(watch, seconds, &rule, &error);
		bool is_unknown = rule.color == COLOR_UNKNOWN;

		/* A new process takes the present rights, or leaves an endless reply. */
		if (r == -E2BIG || r == -ESTALE ||
		    (r == -EACCES && is_unknown && report_is_packed)) {
			report_failure(error.text);
			return COLOR_UNKNOWN;
		}
		r = report_send(rule.color, is_unknown ? NULL : &rule,
				r < 0 || is_unknown ? error.text : NULL);
		if (r < 0 || made == watch->count)
			return rule.color;
		usleep((useconds_t)sub_or_zero(start_usec + USEC_PER_SEC, now_usec()));
	}
}
