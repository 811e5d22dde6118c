/* From the eBPF programs' counts to hits on each disk, and to percentiles. */
#include <math.h>

#include "daemon/sense/bpf/attribution.h"
#include "daemon/sense/bpf/latency.h"
#include "tests/unit/check.h"

struct tick {
	struct file_systems systems;
	struct attribution history;
	struct flow_sample flows[2];
	struct activity activity;
};

/* On the disks 1 and 2, as the bits say. */
static uint64_t *add_file_system(struct tick *tick, unsigned int disks)
{
	struct file_system *system = &tick->systems.list[tick->systems.count++];

	for (dev_t disk = 1; disk <= 2; disk++)
		if (disks & disk)
			system->disks[system->n_disks++] = disk;
	return system->counts;
}

/* With that many MiB read from each disk, and written to each. */
static void attribute(struct tick *tick, uint64_t first, uint64_t second, uint64_t written)
{
	for (size_t i = 0; i < 2; i++) {
		tick->flows[i] = (struct flow_sample){ .device = i + 1 };
		tick->flows[i].traffic.of[READ_BYTES] = (double)((i ? second : first) * MIB);
		tick->flows[i].traffic.of[WRITE_BYTES] = (double)(written * MIB);
	}
	tick->activity.read_bytes = (first + second) * MIB;
	tick->activity.write_bytes = 2 * written * MIB;
	attribute_calls(&tick->systems, &tick->history, 1, tick->flows, 2, &tick->activity);
}

TEST(hits_count_on_the_disks_of_their_file_system_and_direct_reads_are_none)
{
	struct tick tick = {};

	add_file_system(&tick, 1)[CACHED_READ_BYTES] = 50 * MIB;
	add_file_system(&tick, 2)[DIRECT_READ_BYTES] = 7 * MIB;
	add_file_system(&tick, 0)[CACHED_READ_BYTES] = 100 * MIB;
	attribute(&tick, 10, 7, 0);
	assert_int_equal(tick.flows[0].hit_bytes, 40 * MIB);
	assert_int_equal(tick.flows[1].hit_bytes, 0);
	assert_int_equal(tick.activity.hit_bytes, 140 * MIB);
}

TEST(a_mirror_writes_each_byte_twice_and_the_application_once)
{
	struct tick tick = {};
	uint64_t *counts = add_file_system(&tick, 3);

	counts[CACHED_WRITE_BYTES] = 8 * MIB;
	counts[CACHED_READ_BYTES] = 40 * MIB;
	attribute(&tick, 15, 5, 8);
	assert_int_equal((int64_t)tick.activity.write_bytes + tick.activity.buffered_bytes,
			 8 * MIB);
	assert_int_equal(tick.flows[0].hit_bytes, 15 * MIB);
	assert_int_equal(tick.flows[1].hit_bytes, 5 * MIB);
}

TEST(writeback_is_charged_once_and_even_if_no_call_explains_it)
{
	struct tick tick = {};
	uint64_t *counts = add_file_system(&tick, 3);
	double charged_mib[3];

	for (size_t i = 0; i < ARRAY_SIZE(charged_mib); i++) {
		counts[CACHED_WRITE_BYTES] = i == 0 ? 20 * MIB : 0;
		tick.activity.earlier_dirty_bytes = 100 * MIB;
		attribute(&tick, 0, 0, i == 0 ? 0 : 10);
		charged_mib[i] =
			(tick.flows[0].traffic.of[WRITE_BYTES] + tick.flows[0].buffered_bytes) /
			MIB;
	}
	assert_true(charged_mib[0] == 10 && charged_mib[1] == 0 && charged_mib[2] == 10);
}

TEST(read_ahead_that_nobody_asked_for_is_not_the_applications_unless_it_faults)
{
	struct tick calling = {}, faulting = {};

	add_file_system(&calling, 1)[CACHED_READ_BYTES] = 2 * MIB;
	attribute(&calling, 10, 0, 0);
	assert_int_equal(calling.activity.unasked_bytes, 8 * MIB);
	assert_int_equal(calling.activity.hit_bytes, 0);
	assert_false(reads_mostly_by_mapping(&calling.history));

	add_file_system(&faulting, 1)[FAULTS] = 80;
	attribute(&faulting, 10, 0, 0);
	assert_int_equal(faulting.activity.unasked_bytes + faulting.activity.hit_bytes, 0);
	assert_true(reads_mostly_by_mapping(&faulting.history));
}

static double mapped_hit_mib(double by_reclaim)
{
	uint64_t faults = MIB / (uint64_t)getpagesize();
	struct tick tick = { .activity = { .major_faults = faults, .hits_per_fault = by_reclaim } };
	uint64_t *counts = add_file_system(&tick, 1);

	counts[FAULTS] = faults;
	counts[PROBES] = 400;
	counts[PROBE_HITS] = 300;
	attribute(&tick, 1, 0, 0);
	return tick.flows[0].hit_bytes / MIB;
}

TEST(probes_tell_the_hits_on_a_mapping_unless_reclaim_sees_far_fewer)
{
	assert_true(fabs(mapped_hit_mib(-1) - 3) < 0.01);
	assert_true(fabs(mapped_hit_mib(2) - 3) < 0.01);
	assert_true(mapped_hit_mib(0) == 0);
}

TEST(a_percentile_lies_within_its_bucket)
{
	double counts[LATENCY_BUCKETS] = { [0] = 90, [4] = 10 };

	assert_true(fabs(latency_percentile(counts, 0.45) - 32e-6) < 1e-9);
	assert_true(fabs(latency_percentile(counts, 0.95) - 768e-6) < 1e-9);
	counts[LATENCY_BUCKETS - 1] = 1000;
	assert_true(fabs(latency_percentile(counts, 0.99) - 8.388608) < 1e-9);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(
			hits_count_on_the_disks_of_their_file_system_and_direct_reads_are_none),
		cmocka_unit_test(a_mirror_writes_each_byte_twice_and_the_application_once),
		cmocka_unit_test(writeback_is_charged_once_and_even_if_no_call_explains_it),
		cmocka_unit_test(
			read_ahead_that_nobody_asked_for_is_not_the_applications_unless_it_faults),
		cmocka_unit_test(probes_tell_the_hits_on_a_mapping_unless_reclaim_sees_far_fewer),
		cmocka_unit_test(a_percentile_lies_within_its_bucket),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
