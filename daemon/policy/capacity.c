/*
 * What a disk can do. The estimate rises whenever the disk does more. It falls only when the disk
 * has a backlog, was offered more and did not deliver, or does not repeat a leap, so the limits
 * cannot wear it down by their own effect.
 */
#include <math.h>

#include "daemon/policy/disk.h"

/* A disk is busy when it is seldom without a request, and requests overlap. */
#define BUSY_PART 0.75
#define BUSY_DEPTH 1.0

/* Below this part of its capacity a disk is not full. It bounds what weights may cost in total. */
#define FULL_PART 0.94

/* One short tick is forgiven, down to this part. */
#define NEARLY_FULL_PART 0.8

/* The limits always add up to a little more than the capacity, so that the disk stays full. */
#define HEADROOM_MIN 0.04

/* While the disk takes all that it is offered, the offer starts here and doubles. */
#define HEADROOM_SEARCH 0.15
#define HEADROOM_MAX 1.2

/* Above this part of the disk, outsiders would take for good whatever the limits left unused. */
#define OUTSIDERS_PART 0.1

/* A request is small under this part of the disk's mean. */
#define SMALL_REQUEST_PART 0.5

/* One good tick, such as the burst that follows a rest, moves the estimate only part of the way. */
#define CAPACITY_SMOOTHING 0.3
#define OUTSIDE_SMOOTHING 0.4

/* A disk whose rate strays gets this many times that much slack. A larger step is not noise. */
#define NOISE_SLACK 2
#define NOISE_STEP_MAX 0.15
#define NOISE_SMOOTHING 0.1

/*
 * Writeback can queue seconds of work at a disk, where no limit orders it and every journal commit
 * waits behind it. More than QUEUE_SEC of that is drained by offering less.
 */
#define QUEUE_SEC 0.2
#define FLOODED_SEC 0.5
#define DRAIN_QUEUE_SEC 2
#define DRAIN_PART_MAX 0.5

/* Bounds the drift of a queue's estimate. Requests that wait for a slot are not in its depth. */
#define QUEUED_PER_REQUEST_MAX_BYTES (8 * MIB)
#define QUEUED_PER_REQUEST_MAX_IOS 16

static void measure_noise(const struct contest *contest)
{
	struct disk_plan *disk = contest->disk;
	double step = fabs(contest->sample->bytes - TAKE(disk->bytes, contest->sample->bytes));

	for (size_t i = 0; i < contest->n_flows; i++)
		if (contest->flows[i].appetite == APPETITE_ON_TRIAL)
			return;
	if (disk->contended && disk->headroom <= HEADROOM_SEARCH)
		smooth(&disk->noise, MIN(step / MAX(disk->capacity_bytes, 1), NOISE_STEP_MAX),
		       NOISE_SMOOTHING);
}

/*
 * A flow counts a request when it is issued and the disk when it ends. What the flows issued beyond
 * the disk's count is queued, and what the disk did beyond that queue was for outsiders.
 */
static void settle(double *queued, double most_queued, double *outside, double excess,
		   double seconds)
{
	double balance = *queued + excess * seconds;

	*queued = CLAMP(balance, 0, most_queued);
	smooth(outside, MAX(-balance, 0) / seconds, OUTSIDE_SMOOTHING);
}

static void measure_outsiders(const struct contest *contest)
{
	const struct disk_sample *sample = contest->sample;
	struct disk_plan *disk = contest->disk;
	double bytes = -sample->bytes, ios = -sample->ios;
	double depth = MAX(sample->depth, sample->in_flight);

	for (size_t i = 0; i < contest->n_flows; i++) {
		bytes += contest->flows[i].rate;
		ios += contest->samples[i].ios;
	}
	settle(&disk->queued_bytes, depth * QUEUED_PER_REQUEST_MAX_BYTES, &disk->outside_bytes,
	       bytes, contest->now->seconds);
	settle(&disk->queued_ios, depth * QUEUED_PER_REQUEST_MAX_IOS, &disk->outside_ios, ios,
	       contest->now->seconds);
}

static double find_backlog_sec(const struct contest *contest)
{
	const struct disk_plan *disk = contest->disk;
	double rate = MAX(disk->capacity_bytes, contest->sample->bytes);

	return contest->busy && rate > 0 ? MAX(disk->queued_bytes / rate - QUEUE_SEC, 0) : 0;
}

static bool is_full_of_bytes(const struct contest *contest, double part)
{
	const struct disk_plan *disk = contest->disk;

	return contest->sample->bytes >= (part - NOISE_SLACK * disk->noise) * disk->capacity_bytes;
}

static bool did_most_ios(const struct contest *contest, double part)
{
	const struct disk_plan *disk = contest->disk;

	return contest->sample->ios >= (part - NOISE_SLACK * disk->noise) * disk->capacity_ios;
}

/*
 * When small requests take the place of large ones the disk moves fewer bytes and is still full.
 * That counts only if someone gained by it: a fast disk may just have been left idle.
 */
static bool is_full_of_ios(const struct contest *contest, double part)
{
	for (size_t i = 0; did_most_ios(contest, part) && i < contest->n_flows; i++)
		if (flow_was_helped(contest, i))
			return true;
	return false;
}

/* A disk can be full of both. Then requests decide if a flow of small ones misses its share. */
static bool is_short_of_ios(const struct contest *contest)
{
	const struct disk_sample *sample = contest->sample;

	if (!is_full_of_bytes(contest, FULL_PART))
		return is_full_of_ios(contest, FULL_PART) ||
		       (contest->full && contest->disk->by_ios);
	for (size_t i = 0; did_most_ios(contest, FULL_PART) && i < contest->n_flows; i++) {
		const struct flow_plan *flow = &contest->flows[i];

		if (flow->competing && flow->appetite == APPETITE_HUNGRY &&
		    (contest->disk->by_ios || !flow->held) && flow_is_waiting(contest, i) &&
		    request_bytes(flow) * sample->ios < SMALL_REQUEST_PART * sample->bytes)
			return true;
	}
	return false;
}

static bool is_full(const struct contest *contest, double part)
{
	return is_full_of_bytes(contest, part) || is_full_of_ios(contest, part);
}

static bool any_held(const struct contest *contest)
{
	for (size_t i = 0; i < contest->n_flows; i++)
		if (contest->flows[i].held)
			return true;
	return false;
}

static bool took_all_on_offer(const struct contest *contest)
{
	const struct disk_plan *disk = contest->disk;
	double growth = 1 + disk->headroom / 2 + disk->noise;

	for (size_t i = 0; i < contest->n_flows; i++)
		if (contest->flows[i].competing && !contest->flows[i].held)
			return false;
	return disk->contended && (contest->sample->bytes > growth * disk->capacity_bytes ||
				   contest->sample->ios > growth * disk->capacity_ios);
}

static void raise_estimate(double *capacity, double seen, bool at_once)
{
	if (seen > *capacity)
		smooth(capacity, seen, at_once ? 1 : CAPACITY_SMOOTHING);
}

/*
 * An estimate that leapt in the last tick may be of a burst. If it stood, the limits would
 * leave a queue at the disk, which takes no heed of weights.
 */
static void forget_burst(const struct contest *contest)
{
	struct disk_plan *disk = contest->disk;
	double part = contest->sample->bytes / MAX(disk->capacity_bytes, 1);

	if (part < 1 && is_full_of_bytes(contest, FULL_PART)) {
		disk->capacity_bytes *= part;
		disk->capacity_ios *= part;
	}
}

static void update_capacity(struct contest *contest, bool growing)
{
	const struct disk_sample *sample = contest->sample;
	struct disk_plan *disk = contest->disk;
	bool unhindered = !any_held(contest);
	bool had_leapt = TAKE(disk->has_leapt, false);
	bool at_once = unhindered || (growing && disk->headroom > HEADROOM_MIN);

	/* A disk with a backlog does all that it can, though it may end its requests in bursts. */
	if (disk->capacity_bytes > 0 &&
	    (contest->backlog_sec > 0 ||
	     (contest->busy && sample->depth > QUEUE_SEC * sample->ios))) {
		smooth(&disk->capacity_bytes, sample->bytes, CAPACITY_SMOOTHING);
		smooth(&disk->capacity_ios, sample->ios, CAPACITY_SMOOTHING);
		disk->short_ticks = 0;
		contest->full = true;
		return;
	}

	if (had_leapt)
		forget_burst(contest);
	contest->full = is_full(contest, FULL_PART);
	disk->short_ticks = contest->full || !disk->contended ? 0 : disk->short_ticks + 1;
	if (disk->short_ticks == 1 && is_full(contest, NEARLY_FULL_PART))
		contest->full = true;

	contest->shrank = !contest->full && contest->busy &&
			  (unhindered || disk->short_ticks >= SHORT_TICKS_MAX);
	if (contest->shrank) {
		disk->capacity_bytes = sample->bytes;
		disk->capacity_ios = sample->ios;
		disk->short_ticks = 0;
		contest->full = true;
	} else if (contest->busy || disk->contended) {
		disk->has_leapt = at_once && sample->bytes > disk->capacity_bytes;
		raise_estimate(&disk->capacity_bytes, sample->bytes, at_once);
		raise_estimate(&disk->capacity_ios, sample->ios, at_once);
	}
}

void measure_capacity(struct contest *contest)
{
	const struct disk_sample *sample = contest->sample;
	struct disk_plan *disk = contest->disk;
	double capacity, outside;
	bool growing;

	contest->busy = sample->busy >= BUSY_PART && sample->depth >= BUSY_DEPTH;
	measure_outsiders(contest);
	contest->backlog_sec = find_backlog_sec(contest);
	growing = contest->backlog_sec == 0 && took_all_on_offer(contest);
	update_capacity(contest, growing);
	measure_noise(contest);

	disk->by_ios = is_short_of_ios(contest);
	capacity = disk->by_ios ? MAX(disk->capacity_ios, sample->ios) :
				  MAX(disk->capacity_bytes, sample->bytes);
	outside = disk->by_ios ? disk->outside_ios : disk->outside_bytes;

	contest->flooded = contest->backlog_sec > FLOODED_SEC;
	contest->grew = growing && disk->headroom > HEADROOM_MIN;
	if (growing)
		disk->headroom = MIN(MAX(disk->headroom * 2, HEADROOM_SEARCH), HEADROOM_MAX);
	else
		disk->headroom =
			outside > OUTSIDERS_PART * capacity ? HEADROOM_SEARCH : HEADROOM_MIN;
	contest->budget = MAX(0, capacity - outside) *
			  (1 - MIN(contest->backlog_sec / DRAIN_QUEUE_SEC, DRAIN_PART_MAX));
}
