/* The weights of slices and containers for iocost, on plain files that stand for the cgroups'. */
#include <sys/sysmacros.h>

#include "daemon/backend/io_weight.h"
#include "daemon/backend/knob.h"
#include "tests/unit/scratch.h"

#define DEVICE makedev(8, 0)
#define N_FLOWS 3

static uint64_t make_cgroup(const char *name)
{
	struct stat status;

	assert_int_equal(mkdir(name, 0700), 0);
	assert_int_equal(stat(name, &status), 0);
	put_file(format_path("%s/io.weight", name).text, "default 100\n");
	return status.st_ino;
}

static double weight_of(const char *name)
{
	_cleanup_free_ char *text = NULL;

	assert_int_equal(
		file_read(AT_FDCWD, format_path("%s/io.weight", name).text, KIB, &text, NULL), 0);
	return strtod(strchr(text, ' '), NULL);
}

/* The first two flows are in one slice, and the third in another. Returns the slices' ratio. */
static double weigh_slices(struct flow_plan flows[N_FLOWS])
{
	static const char *const paths[N_FLOWS] = { "/pair/first", "/pair/second", "/lone/third" };
	struct disk_plan disk = { .device = DEVICE, .control = CONTROL_OPERATORS_IOCOST };
	const struct plan plan = {
		.disks = &disk, .n_disks = 1, .flows = flows, .n_flows = N_FLOWS
	};
	struct container_sample containers[N_FLOWS] = {};
	struct flow_sample samples[N_FLOWS] = {};
	double ratio;

	make_cgroup("pair");
	make_cgroup("lone");
	assert_int_equal(cgroup_use_mount("."), 0);
	for (size_t i = 0; i < N_FLOWS; i++) {
		assert_int_equal(
			cgroup_open(paths[i], make_cgroup(paths[i] + 1), &containers[i].cgroup), 0);
		flows[i].device = DEVICE;
		samples[i].container = i;
	}
	knobs_begin();
	request_io_weights(&(struct snapshot){ .containers = containers, .flows = samples }, &plan,
			   false);
	knobs_commit();
	ratio = weight_of("pair") / weight_of("lone");

	knobs_begin();
	knobs_commit();
	for (size_t i = 0; i < N_FLOWS; i++)
		cgroup_unrefp(&containers[i].cgroup);
	return ratio;
}

TEST(a_slice_has_the_shares_of_the_flows_that_compete_in_it)
{
	struct flow_plan flows[N_FLOWS] = {
		{ .competing = true, .share = 0.4, .allocation = 0.4 },
		{ .competing = true, .share = 0.2, .allocation = 0.2 },
		{ .competing = true, .share = 0.3, .allocation = 0.3 }
	};

	assert_near(weigh_slices(flows), 2, 0.02);
}

TEST(a_slice_does_not_get_the_share_that_a_quiet_flow_leaves)
{
	struct flow_plan flows[N_FLOWS] = {
		{ .share = 0.8, .allocation = 0.04 },
		{ .competing = true, .share = 0.4, .allocation = 0.4 },
		{ .competing = true, .share = 0.4, .allocation = 0.4 }
	};

	assert_near(weigh_slices(flows), 1.1, 0.02);
}

TEST(a_slice_keeps_the_shares_of_flows_that_were_silent_for_a_tick)
{
	struct flow_plan flows[N_FLOWS] = {
		{ .competing = true, .share = 0.36 },
		{ .competing = true, .share = 0.36 },
		{ .competing = true, .share = 0.18, .allocation = 0.9 }
	};

	assert_near(weigh_slices(flows), 4, 0.02);
}

TEST(a_slice_has_the_share_of_a_quiet_flow_as_soon_as_that_waits)
{
	struct flow_plan flows[N_FLOWS] = {
		{ .waits = true, .share = 0.8, .allocation = 0.04 },
		{ .competing = true, .share = 0.1, .allocation = 0.1 },
		{ .competing = true, .share = 0.3, .allocation = 0.3 }
	};

	assert_near(weigh_slices(flows), 3, 0.02);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		scratch_test(a_slice_has_the_shares_of_the_flows_that_compete_in_it),
		scratch_test(a_slice_does_not_get_the_share_that_a_quiet_flow_leaves),
		scratch_test(a_slice_keeps_the_shares_of_flows_that_were_silent_for_a_tick),
		scratch_test(a_slice_has_the_share_of_a_quiet_flow_as_soon_as_that_waits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
