#include "probes/kinds/shared/clients.h"

#define RUNNING_BEYOND_DOUBT 3

/* Clients queue once this part of their connections is busy. */
#define BUSY_CONNECTIONS_PART 0.75

/* This many reads at once are a queue, however many connections are idle. */
#define READING_MAX 16

bool looks_add(struct looks *looks, struct clients clients)
{
	looks->count++;
	looks->sum.connected += clients.connected;
	looks->sum.running += clients.running;
	looks->sum.reading += clients.reading;
	looks->most_running = MAX(looks->most_running, clients.running);
	/* An instant at which nothing runs rules out a queue, as one with much work proves it. */
	return clients.running > 0 && clients.running < MAX(clients.connected, 2) &&
	       clients.reading < READING_MAX &&
	       clients.running - clients.reading < RUNNING_BEYOND_DOUBT;
}

/*
 * A few statements that wait for the disk are no queue while their clients have connections to
 * spare: the server still does all that it is asked. Nor is one long statement.
 */
void looks_judge(const struct looks *looks, struct sample *sample)
{
	const struct clients *sum = &looks->sum;

	sample->running = sum->running / looks->count;
	sample->running_part = MAX(sum->running / MAX(BUSY_CONNECTIONS_PART * sum->connected, 1),
				   sum->reading / (READING_MAX * looks->count));
	if (looks->most_running <= 1)
		return;
	sample->in_service = (sum->running - sum->reading) / looks->count;
	sample->waiting = sum->running >= BUSY_CONNECTIONS_PART * sum->connected ||
			  sum->reading >= READING_MAX * looks->count;
}
