#include "probes/kinds/shared/clients.h"

#include <math.h>

#define RUNNING_BEYOND_DOUBT 3

/* Clients queue once this part of their connections is busy. */
#define BUSY_CONNECTIONS_PART 0.75

/* This many reads at once are a queue, however many connections are idle. */
#define READING_MAX 16

/*
 * Of requests that come at their own pace, the number in the server has a variance as large as its
 * mean. One that hardly varies is that of workers who each send the next as soon as they can.
 * Few looks give a rough variance, so that verdict stands until it is far off.
 */
#define STEADY_VARIANCE_PART 0.15
#define UNSTEADY_VARIANCE_PART 0.35

void looks_start(struct looks *looks)
{
	looks->count = 0;
	looks->sum = (struct clients){};
	looks->most_running = looks->most_in_service = 0;
}

bool looks_add(struct looks *looks, struct clients clients)
{
	looks->running[looks->next++ % LOOKS_KEPT] = clients.running;
	looks->count++;
	looks->sum.connected += clients.connected;
	looks->sum.running += clients.running;
	looks->sum.reading += clients.reading;
	looks->most_running = MAX(looks->most_running, clients.running);
	looks->most_in_service = MAX(looks->most_in_service, clients.running - clients.reading);
	/* An instant at which nothing runs rules out a queue, and much work shows that one lasts.
	 */
	if (clients.running == 0)
		return false;
	return !looks->had_work ||
	       (clients.running < MAX(clients.connected, 2) && clients.reading < READING_MAX &&
		clients.running - clients.reading < RUNNING_BEYOND_DOUBT);
}

/* Statements come in bursts, so no single instant makes a quiet server a busy one. */
static double mean_in_service(const struct looks *looks)
{
	double sum = looks->sum.running - looks->sum.reading;

	if (looks->had_work || looks->count == 1)
		return sum / looks->count;
	return (sum - looks->most_in_service) / (looks->count - 1);
}

static bool is_steady(const struct looks *looks)
{
	double mean = 0, variance = 0;

	for (size_t i = 0; i < LOOKS_KEPT; i++)
		mean += looks->running[i] / LOOKS_KEPT;
	for (size_t i = 0; i < LOOKS_KEPT; i++)
		variance += pow(looks->running[i] - mean, 2) / (LOOKS_KEPT - 1);
	return mean >= RUNNING_BEYOND_DOUBT &&
	       variance <=
		       (looks->is_steady ? UNSTEADY_VARIANCE_PART : STEADY_VARIANCE_PART) * mean;
}

/*
 * A few statements that wait for the disk are no queue while their clients have connections to
 * spare: the server still does all that it is asked. Nor is one long statement.
 */
void looks_judge(struct looks *looks, struct sample *sample)
{
	const struct clients *sum = &looks->sum;

	looks->is_steady = is_steady(looks);
	sample->running = sum->running / looks->count;
	sample->running_part = MAX(sum->running / MAX(BUSY_CONNECTIONS_PART * sum->connected, 1),
				   sum->reading / (READING_MAX * looks->count));
	if (looks->most_running > 1) {
		sample->in_service = mean_in_service(looks);
		sample->waiting = sum->running >= BUSY_CONNECTIONS_PART * sum->connected ||
				  sum->reading >= READING_MAX * looks->count || looks->is_steady;
	}
	looks->had_work = sample->waiting || sample->in_service >= 1;
}
