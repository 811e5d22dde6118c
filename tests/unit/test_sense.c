/* The kernel's text formats, and the estimates of cache hits. */
#include <sys/sysmacros.h>

#include "daemon/os/keyed.h"
#include "daemon/sense/hits.h"
#include "tests/unit/check.h"

TEST(a_key_matches_whole_and_on_its_own_line)
{
	const char *lines = "8:16 rbps=max wbps=7\n8:0 riops=3\n";

	assert_int_equal(keyed_value("inactive_file 1\nactive_file 2\n", "active_file"), 2);
	assert_int_equal(keyed_value("file_dirty 1\n", "file"), 0);
	assert_int_equal(memory_stat_parse("file 3\nfile_thp 1\n\nfil 2").file, 3);
	assert_int_equal(memory_stat_parse("pgsteal_kswapd 1\npgsteal 7").pgsteal, 7);
	assert_int_equal(line_device(lines), makedev(8, 16));
	assert_int_equal(line_value(lines, "rbps", 0), UNLIMITED);
	assert_int_equal(line_value(lines, "wbps", 0), 7);
	assert_int_equal(line_value(lines, "riops", 9), 9);
	assert_null(next_line(next_line(lines)));
}

TEST(a_disk_with_no_io_takes_no_other_disks_line)
{
	const char *joined = "8:0 8:16 rbytes=1\n", *apart = "8:0 \n8:16 rbytes=1\n";

	assert_string_equal(io_stat_line(joined), "8:16 rbytes=1\n");
	assert_ptr_equal(io_stat_line(apart), apart);
}

/* The hits of the last of three ticks in which two threads each do the same again. */
static uint64_t steady_hits(struct task_io first, struct task_io second, uint64_t received_bytes)
{
	struct thread_counters threads[4][2] = {};
	struct task_counters ticks[4] = {};
	uint64_t hit_bytes = 0;

	for (uint64_t n = 0; n < ARRAY_SIZE(ticks); n++) {
		ticks[n] = (struct task_counters){ .known = true,
						   .threads = threads[n],
						   .n_threads = 2 };
		ticks[n].received_bytes = n * received_bytes;
		for (pid_t id = 0; id < 2; id++) {
			struct task_io each = id ? second : first, *io = &threads[n][id].io;

			threads[n][id].id = id;
			io->read_call_bytes = n * each.read_call_bytes;
			io->disk_read_bytes = n * each.disk_read_bytes;
			ticks[n].all.read_call_bytes += io->read_call_bytes;
			ticks[n].all.disk_read_bytes += io->disk_read_bytes;
			ticks[n].all.write_call_bytes += n * each.write_call_bytes;
		}
		if (n > 0)
			hit_bytes = estimate_read_hits(&ticks[n - 1], &ticks[n]);
	}
	return hit_bytes;
}

static const struct task_io reader = { .read_call_bytes = 30 * MIB, .disk_read_bytes = 10 * MIB };

TEST(a_thread_that_never_misses_reads_something_else)
{
	const struct task_io piper = { .read_call_bytes = 500 * MIB };

	assert_int_equal(steady_hits(reader, (struct task_io){}, 0), 20 * MIB);
	assert_int_equal(steady_hits(reader, piper, 0), 20 * MIB);
}

TEST(traffic_is_subtracted_only_if_read_counted_it)
{
	struct task_io chatter = reader;

	assert_int_equal(steady_hits(reader, (struct task_io){}, 15 * MIB), 20 * MIB);
	chatter.read_call_bytes += 100 * MIB;
	chatter.write_call_bytes = 100 * MIB;
	assert_int_equal(steady_hits(chatter, (struct task_io){}, 100 * MIB), 20 * MIB);
}

static double mapped_hits(const char *text)
{
	struct memory_stat stat = memory_stat_parse(text);

	return estimate_mapped_hits(&(struct mapping_counters){}, &stat);
}

TEST(mapped_hits_follow_activations_and_need_reclaim)
{
	assert_true(
		mapped_hits(
			"pgactivate 500\npgsteal 1000\ninactive_file 4096\nactive_file 4096\n") ==
		2);
	assert_true(mapped_hits("pgactivate 2000\npgsteal 100\ninactive_file 50000000\n") < 0);
	assert_true(mapped_hits("inactive_file 4096\n") < 0);
}

static uint64_t writes(uint64_t dirtied_bytes, uint64_t calls, uint64_t call_bytes,
		       uint64_t direct_bytes)
{
	const struct task_counters now = { .all = { .disk_write_bytes = dirtied_bytes,
						    .write_calls = calls,
						    .write_call_bytes = call_bytes } };

	return estimate_writes(&(struct task_counters){}, &now, direct_bytes);
}

TEST(a_write_into_a_large_folio_counts_as_its_pages)
{
	uint64_t page = (uint64_t)getpagesize();

	assert_int_equal(writes(100 * MIB, 100, 100 * page, 0), 100 * page);
	assert_int_equal(writes(100 * MIB, 100, 100, 0), 100 * page);
	/* To a socket; through a mapping; and by AIO, beside calls to a socket. */
	assert_int_equal(writes(MIB, 100, 100 * MIB, 0), MIB);
	assert_int_equal(writes(100 * MIB, 1, 80, 0), 100 * MIB);
	assert_int_equal(writes(100 * MIB, 100, 100 * page, 100 * MIB), 100 * MIB);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_key_matches_whole_and_on_its_own_line),
		cmocka_unit_test(a_disk_with_no_io_takes_no_other_disks_line),
		cmocka_unit_test(a_thread_that_never_misses_reads_something_else),
		cmocka_unit_test(traffic_is_subtracted_only_if_read_counted_it),
		cmocka_unit_test(mapped_hits_follow_activations_and_need_reclaim),
		cmocka_unit_test(a_write_into_a_large_folio_counts_as_its_pages),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
