/* Changing cgroup files and putting them back, on plain files that stand for them. */
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "daemon/backend/knob.h"
#include "daemon/backend/undo.h"
#include "tests/unit/scratch.h"

static struct cgroup *make_cgroup(const char *low)
{
	struct cgroup *cgroup;
	struct stat status;

	assert_int_equal(mkdir("c", 0700), 0);
	assert_int_equal(stat("c", &status), 0);
	put_file("c/memory.low", low);
	put_file("c/io.max", "8:0 rbps=5000 wbps=max\n");
	assert_int_equal(cgroup_use_mount("."), 0);
	assert_int_equal(cgroup_open("/c", status.st_ino, &cgroup), 0);
	return cgroup;
}

static void protect(struct cgroup *cgroup, uint64_t bytes)
{
	knobs_begin();
	knob_raise(cgroup, bytes, 0);
	knobs_commit();
}

static void withdraw(void)
{
	knobs_begin();
	knobs_commit();
	assert_int_equal(access(UNDO_NAME, F_OK), -1);
}

TEST(the_users_protection_is_a_floor_and_comes_back)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("8388608");

	protect(cgroup, 4 * MIB);
	expect_file("c/memory.low", "8388608");
	protect(cgroup, 16 * MIB);
	expect_file("c/memory.low", "16777216");
	withdraw();
	expect_file("c/memory.low", "8388608");
}

TEST(a_value_written_meanwhile_becomes_the_users)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("0");

	protect(cgroup, 16 * MIB);
	put_file("c/memory.low", "4096");
	protect(cgroup, 16 * MIB);
	expect_file("c/memory.low", "16777216");
	withdraw();
	expect_file("c/memory.low", "4096");
}

TEST(a_value_written_in_the_middle_of_a_tick_is_not_lost)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("0");

	knob_raise(cgroup, 16 * MIB, 0);
	put_file("c/memory.low", "4096");
	knobs_commit();
	withdraw();
	expect_file("c/memory.low", "4096");
}

TEST(ancestors_cover_the_users_protection_only_as_far_as_it_is_used)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("max");

	assert_int_equal(knob_raise(cgroup, 16 * MIB, 4 * MIB), 16 * MIB);
	assert_int_equal(knob_raise(cgroup, 16 * MIB, 90 * MIB), 90 * MIB);
	withdraw();
}

TEST(a_small_change_is_not_written)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("0");

	protect(cgroup, 16 * MIB);
	protect(cgroup, 16 * MIB + 64 * KIB);
	expect_file("c/memory.low", "16777216");
	withdraw();
}

TEST(the_users_limit_is_never_loosened)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("0");

	knob_limit(cgroup, KNOB_READ_BPS, makedev(8, 0), 9000);
	knobs_commit();
	expect_file("c/io.max", "8:0 rbps=5000 wbps=max\n");
	knob_limit(cgroup, KNOB_READ_BPS, makedev(8, 0), 4000);
	knobs_commit();
	expect_file("c/io.max", "8:0 rbps=4000");
	withdraw();
	expect_file("c/io.max", "8:0 rbps=5000");
}

TEST(the_undo_log_puts_back_only_what_is_still_ours)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("4096");

	knob_raise(cgroup, 16 * MIB, 0);
	knob_limit(cgroup, KNOB_READ_BPS, makedev(8, 0), 4000);
	knobs_commit();
	put_file("c/io.max", "8:0 rbps=1234");
	assert_int_equal(undo_restore(), 0);
	expect_file("c/memory.low", "4096");
	expect_file("c/io.max", "8:0 rbps=1234");
	withdraw();
}

TEST(nothing_changes_that_could_not_be_undone)
{
	_cleanup_cgroup_ struct cgroup *cgroup = make_cgroup("0");

	assert_int_equal(mkdir(UNDO_NAME, 0700), 0);
	protect(cgroup, 16 * MIB);
	expect_file("c/memory.low", "0");
	assert_int_equal(rmdir(UNDO_NAME), 0);
	withdraw();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		scratch_test(the_users_protection_is_a_floor_and_comes_back),
		scratch_test(a_value_written_meanwhile_becomes_the_users),
		scratch_test(a_value_written_in_the_middle_of_a_tick_is_not_lost),
		scratch_test(ancestors_cover_the_users_protection_only_as_far_as_it_is_used),
		scratch_test(a_small_change_is_not_written),
		scratch_test(the_users_limit_is_never_loosened),
		scratch_test(the_undo_log_puts_back_only_what_is_still_ours),
		scratch_test(nothing_changes_that_could_not_be_undone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
