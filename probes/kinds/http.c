/* The http probe: the latency of one request a second. */

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/web.h"

/* A reply has queued if it takes this many times the quickest, and this part of what it may. */
#define QUEUED_FACTOR 4
#define QUEUED_PART_OF_BOUND 0.5
#define QUEUED_WITHOUT_BOUND_USEC 50e3

/* A server that times out or sheds load is overloaded; after this many tries it is just down. */
#define OVERLOADED_TRIES_MAX 2

static int measure(_unused_ const struct probe_url *url, struct sample *sample, struct error *error)
{
	static double quickest_usec = TIMEOUT_SEC * 1e6;
	static unsigned int overloaded_tries;
	double bound_usec = slo_tightest_usec(sample->slo);
	struct reply reply;
	int r = web_get(NULL, &reply, error);

	if ((r == -ETIMEDOUT || reply.status == 503 || reply.status == 504) && bound_usec > 0 &&
	    overloaded_tries < OVERLOADED_TRIES_MAX) {
		overloaded_tries++;
		reply.usec = MAX(TIMEOUT_SEC * 1e6, 2 * bound_usec);
	} else if (r < 0) {
		return r;
	} else {
		overloaded_tries = 0;
	}

	sample_add(sample, reply.usec, 1);
	quickest_usec = MIN(quickest_usec, reply.usec);
	sample->waiting = reply.usec > MAX(QUEUED_FACTOR * quickest_usec,
					   bound_usec > 0 ? QUEUED_PART_OF_BOUND * bound_usec :
							    QUEUED_WITHOUT_BOUND_USEC);
	return 0;
}

const struct kind http_kind = { .prepare = web_prepare, .measure = measure };
